// A click on a heading sorts its table.
for (const header of document.querySelectorAll(".sortable th")) {
  header.addEventListener("click", () => {
    const direction = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const text = (row) => row.cells[header.cellIndex].textContent;
    const number = (row) => Number(text(row).replace(/^< (.*)/, "$1e-9") || Number.NaN);
    const compare = (a, b) => number(a) - number(b) || text(a).localeCompare(text(b), "en", { numeric: true });
    const body = header.closest("table").tBodies[0];
    body.append(...[...body.rows].sort((a, b) => direction * compare(a, b)));
  });
}

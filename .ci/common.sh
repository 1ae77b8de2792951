# shellcheck shell=bash
# What .ci/run and .ci/platforms share. Both work in the top folder.

step() { echo "== $((SECONDS / 60)) min $((SECONDS % 60)) s: $1"; }

install_debian_packages() {
    if ! dpkg -s "$@" >/dev/null 2>&1; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
    fi
}

# Makes target/venv, with the packages of .ci/requirements.txt and those that are named.
# shellcheck disable=SC2120
install_python_packages() {
    python3 -m venv target/venv
    target/venv/bin/pip install -q -r .ci/requirements.txt "$@"
}

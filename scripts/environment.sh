# Sourced by the other scripts. `use_environment [EXTRA]` installs the checkout into .venv if that is not
# done, sets $ROOT and $PYTHON, and puts the environment first on PATH. It prints to standard error only.
# Set APARAMILS_PYTHON to use an interpreter that already has aparamils instead.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    local name
    for name in python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "aparamils needs Python 3.11 or newer, and there is none on PATH." >&2
    return 2
}

# install_environment FOLDER PIP_ARGUMENT...: does nothing if the same was installed there before.
install_environment() {
    local folder=$1 python stamp log
    shift
    stamp=$folder/installed-$({ echo "$ROOT" "$@"; cat "$ROOT/pyproject.toml"; } | cksum | cut -d' ' -f1)
    if [ -e "$stamp" ] && [ -x "$folder/bin/python" ]; then return; fi
    echo "Setting up $folder (once)" >&2
    if ! "$folder/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python) || return
        if ! "$python" -m venv --clear "$folder" >&2; then
            echo "Python could not create $folder. On Debian or Ubuntu, install python3-venv." >&2
            return 2
        fi
    fi
    if ! log=$("$folder/bin/python" -m pip install --disable-pip-version-check "$@" 2>&1); then
        printf '%s\npip could not install into %s; the lines above give the cause.\n' "$log" "$folder" >&2
        return 2
    fi
    touch "$stamp"
}

use_environment() {
    if [ -n "${APARAMILS_PYTHON:-}" ]; then
        PYTHON=$(command -v "$APARAMILS_PYTHON") || {
            echo "APARAMILS_PYTHON is $APARAMILS_PYTHON, which is no program. Correct it or unset it." >&2
            return 2
        }
    else
        install_environment "$ROOT/.venv" --editable "$ROOT${1:+[$1]}" || return
        PYTHON=$ROOT/.venv/bin/python
    fi
    PATH=$(dirname "$PYTHON"):$PATH
}

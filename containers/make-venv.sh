#!/usr/bin/env bash
# Creates the virtual environment $1 with Python 3.12 or newer, unless it exists.
set -euo pipefail
venv=$1

usable() { "$1" -c 'import sys; sys.exit(not (3, 12) <= sys.version_info[:2] or "t" in sys.abiflags)' 2>/dev/null; }

if usable "$venv/bin/python" && "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    exit 0
fi

if [ -n "${PYTHON:-}" ]; then
    candidates=("$PYTHON")
else
    candidates=(
        python3.12 python3.13 python3.14 python3 python
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python
        "$HOME"/.local/share/uv/python/cpython-3.1[2-9]*/bin/python3
        "$HOME"/{miniforge3,miniconda3,anaconda3}/bin/python /opt/conda/bin/python
    )
fi

found=""
for python in "${candidates[@]}"; do
    usable "$python" || continue
    found=${found:-$python}
    if "$python" -m venv --clear "$venv" >/dev/null 2>&1; then
        echo "Created $venv with $("$python" --version)."
        exit 0
    fi
done

if [ -z "$found" ]; then
    echo "error: multiphys needs Python 3.12 or newer, and none was found." >&2
    echo "Install one (your distribution's, or by uv, pyenv or conda), then run: make demo PYTHON=/path/to/python" >&2
    exit 1
fi

# Debian and Ubuntu ship the venv module apart from Python.
version=$("$found" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
bash "$(dirname "$0")/system-packages.sh" "$found" "python$version-venv"
"$found" -m venv --clear "$venv"

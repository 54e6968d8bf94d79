#!/usr/bin/env bash
# Installs the system packages that are missing for the Python $1, and any named after it.
# Without root, prints the line to run.
set -euo pipefail
python=$1
shift

# A library, then its package on Debian and on Fedora.
solver_libraries="
libGLU.so.1 libglu1-mesa mesa-libGLU
libGL.so.1 libgl1 libglvnd-glx
libXft.so.2 libxft2 libXft
libXcursor.so.1 libxcursor1 libXcursor
libXinerama.so.1 libxinerama1 libXinerama
libXrender.so.1 libxrender1 libXrender
libXfixes.so.3 libxfixes3 libXfixes
libfontconfig.so.1 libfontconfig1 fontconfig
libgomp.so.1 libgomp1 libgomp"
picture_libraries="
libEGL.so.1 libegl1 libglvnd-egl
libEGL_mesa.so.0 libgl1-mesa-dri mesa-dri-drivers"

if command -v dnf >/dev/null; then fedora=true; else fedora=false; fi
pick() { if $fedora; then echo "$2"; else echo "$1"; fi; }

missing() {
    while read -r library debian other; do
        [ -z "$library" ] || "$python" -c "import ctypes; ctypes.CDLL('$library')" 2>/dev/null ||
            pick "$debian" "$other"
    done <<<"$1"
}

mapfile -t needed < <(
    [ $# -eq 0 ] || printf '%s\n' "$@"
    missing "$solver_libraries"
    echo '#include <math.h>' | "${CC:-gcc}" -E - >/dev/null 2>&1 || pick $'gcc\nlibc6-dev' gcc
    if [ ! -f "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ]; then
        version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
        pick "python$version-dev" "python$version-devel"
    fi
)
mapfile -t wanted < <(missing "$picture_libraries")
packages="${needed[*]} ${wanted[*]}"
[ -n "${packages// /}" ] || exit 0

if $fedora; then
    line="dnf install -y $packages"
else
    line="apt-get update && apt-get install -y --no-install-recommends $packages"
fi

if [ "$(id -u)" -eq 0 ] && command -v "${line%% *}" >/dev/null; then
    echo "Installing $packages"
    DEBIAN_FRONTEND=noninteractive sh -c "$line" >/dev/null
elif [ ${#needed[@]} -gt 0 ]; then
    printf 'error: system packages are missing. Run this, or its like for your distribution:\n  sudo sh -c "%s"\n' "$line" >&2
    exit 1
else
    printf 'warning: pictures need more system packages; results do not. To get them:\n  sudo sh -c "%s"\n' "$line" >&2
fi

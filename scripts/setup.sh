# Sourced by run and test. Installs what is missing: uv, the system libraries, the Python environment.
# Sets ROOT (the checkout) and BIN (the environment's programs), and leaves the working folder alone.

ROOT="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"

say() { printf '%s\n' "$*" >&2; }
fail() { say "$*"; exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }
is_linux() { [ "$(uname -s)" = Linux ]; }
has_display() { ! is_linux || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; }

# The programs of a virtual environment are in Scripts on Windows.
programs_of() { if [ -d "$1/Scripts" ]; then echo "$1/Scripts"; else echo "$1/bin"; fi; }

apt_install() {
    have apt-get || fail "These system packages are missing (Debian's names): $*
Install their equivalents with your package manager, then run this again."
    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    if [ "$(id -u)" != 0 ]; then
        have sudo && sudo true || fail "System packages are missing. Ask an administrator to run:
  apt-get install $*"
        as_root=(sudo "${as_root[@]}")
    fi
    say "Installing system packages: $*"
    "${as_root[@]}" apt-get update -qq || say "Some package lists could not be updated; trying with the rest."
    "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@" >/dev/null ||
        fail "apt-get could not install: $*"
}

# What Qt and OpenGL load, each with the Debian package that holds it.
LIBRARIES="
libGL.so.1:libgl1 libEGL.so.1:libegl1 libglib-2.0.so.0:libglib2.0-0 libfontconfig.so.1:libfontconfig1
libdbus-1.so.3:libdbus-1-3 libX11-xcb.so.1:libx11-xcb1 libxkbcommon-x11.so.0:libxkbcommon-x11-0
libxcb-cursor.so.0:libxcb-cursor0 libxcb-icccm.so.4:libxcb-icccm4 libxcb-image.so.0:libxcb-image0
libxcb-keysyms.so.1:libxcb-keysyms1 libxcb-randr.so.0:libxcb-randr0 libxcb-shape.so.0:libxcb-shape0
libxcb-render-util.so.0:libxcb-render-util0 libxcb-xfixes.so.0:libxcb-xfixes0
"

# With the argument "xvfb", also what a virtual screen needs.
install_system_packages() {
    is_linux || return 0
    local known entry missing=()
    known="$(PATH="$PATH:/sbin:/usr/sbin" ldconfig -p 2>/dev/null || true)"
    if [ -n "$known" ]; then
        for entry in $LIBRARIES; do
            [[ "$known" == *"${entry%%:*}"* ]] || missing+=("${entry##*:}")
        done
        [[ "$known" == *libfontconfig.so.1* ]] || missing+=(fonts-dejavu-core)
    fi
    if [ "${1:-}" = xvfb ]; then
        have xvfb-run && have Xvfb || missing+=(xvfb)
        have xauth || missing+=(xauth)
        # A virtual screen has no graphics card, so Mesa draws in software.
        if have dpkg-query; then
            for entry in libgl1-mesa-dri libglx-mesa0; do
                [[ "$(dpkg-query -W -f '${Status}' "$entry" 2>/dev/null)" == *"ok installed"* ]] ||
                    missing+=("$entry")
            done
        fi
    fi
    [ ${#missing[@]} = 0 ] || apt_install "${missing[@]}"
}

find_uv() {
    if have uv; then UV=uv; return; fi
    local tools="$ROOT/.tools" python
    if ! "$(programs_of "$tools")/uv" --version >/dev/null 2>&1; then
        python="$(command -v python3 || command -v python)" || fail "Python is missing. Install 3.11 or newer."
        # Debian and Ubuntu ship Python without the part that makes environments.
        "$python" -c "import ensurepip" 2>/dev/null || apt_install python3-venv
        say "Installing uv into $tools"
        "$python" -m venv --clear "$tools"
        "$(programs_of "$tools")/python" -m pip install --quiet uv || fail "pip could not install uv."
    fi
    UV="$(programs_of "$tools")/uv"
}

# Git on Windows may check the package's link to the manifest out as a text file that holds the link's target.
repair_manifest() {
    local link=src/napari_orka/napari.yaml
    if [ "$(cat "$ROOT/napari.yaml")" != "$(cat "$ROOT/$link" 2>/dev/null)" ]; then
        say "This checkout has no symbolic links, so napari.yaml is copied to $link"
        git -C "$ROOT" update-index --skip-worktree "$link" 2>/dev/null || true
        rm -f "$ROOT/$link"
        cp "$ROOT/napari.yaml" "$ROOT/$link"
    fi
}

install_python_packages() {
    repair_manifest
    find_uv
    [ -d "$ROOT/.venv" ] || say "Installing the Python packages into $ROOT/.venv"
    # --inexact keeps what was installed by hand, such as the benchmarks' peers.
    UV_PROJECT_ENVIRONMENT="$ROOT/.venv" "$UV" sync --quiet --locked --inexact --project "$ROOT"
    BIN="$(programs_of "$ROOT/.venv")"
}

on_virtual_screen() {
    env -u WAYLAND_DISPLAY QT_QPA_PLATFORM=xcb xvfb-run --auto-servernum --server-args="-screen 0 1600x1000x24" "$@"
}

# Sourced by the scripts that install what they need on Debian.

# need COMMAND:PACKAGE... installs the package of each command or file that is missing.
need() {
    missing=
    for pair in "$@"; do
        command -v "${pair%:*}" >/dev/null || [ -e "${pair%:*}" ] || missing="$missing ${pair#*:}"
    done
    [ -n "$missing" ] || return 0
    as_root=
    [ "$(id -u)" = 0 ] || as_root=sudo
    $as_root apt-get update -q
    # shellcheck disable=SC2086
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends ca-certificates $missing
}

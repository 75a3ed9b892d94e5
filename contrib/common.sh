# Shared by quickstart and check, which run at the top of the source tree.
# shellcheck shell=sh

BUILD_PACKAGES="gcc libc6-dev make autoconf automake pkgconf
    libssl-dev liblua5.4-dev libevent-dev libsqlite3-dev libjansson-dev libc-ares-dev libsrtp2-dev"

say() {
    printf '\n== %s\n' "$*"
}

die() {
    printf '%s: %s\n' "$0" "$*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    else
        command -v sudo >/dev/null || die "there is no sudo; as root, run: $*"
        sudo "$@"
    fi
}

# Installs the build's packages and the ones given, if any is missing.
install_missing() {
    if ! command -v dpkg-query >/dev/null; then
        say "This is not Debian, so nothing is installed. Debian's names for what is needed:"
        echo "$BUILD_PACKAGES $*"
        return
    fi

    missing=
    for package in $BUILD_PACKAGES "$@"; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0

    say "Installing from Debian:$missing"
    as_root apt-get update -qq
    # shellcheck disable=SC2086 # a list of words
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends $missing >/dev/null
}

# Usage: build NAME [CONFIGURE OPTION]...; the program is then build/NAME/limen.
build() {
    folder=build/$1
    shift
    [ ! -f config.status ] || die "the source tree is configured; run 'make distclean' first"
    [ -x configure ] || autoreconf -fi 2>&1 | sed '/installing/d'
    mkdir -p "$folder"
    [ -f "$folder/Makefile" ] || (cd "$folder" && ../../configure --quiet "$@")
    make -C "$folder" -j"$(nproc)" >/dev/null
}

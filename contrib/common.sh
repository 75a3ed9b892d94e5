# Shared by quickstart, check and package, which run at the top of the source tree.
# shellcheck shell=sh

BUILD_PACKAGES="gcc libc6-dev make autoconf automake pkgconf
    libssl-dev liblua5.4-dev libevent-dev libsqlite3-dev libjansson-dev libc-ares-dev libsrtp2-dev
    libhiredis-dev"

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

# Installs the build's packages and the ones given, and leaves the new ones in $missing.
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

# Unpacks packages in build/tools. Installing these would enable their services.
unpack_missing() {
    command -v dpkg-query >/dev/null || {
        echo "$*"
        return
    }
    for package; do
        [ ! -d "build/tools/usr/share/doc/$package" ] || continue
        say "Unpacking from Debian, in build/tools: $package"
        download=$(mktemp -d)
        fetch "$package" "$download" || { as_root apt-get update -qq && fetch "$package" "$download"; }
        mkdir -p build/tools
        dpkg-deb --extract "$download"/*.deb build/tools
        rm -r "$download"
    done
}

# Usage: fetch PACKAGE FOLDER
fetch() {
    [ "$(id -u)" != 0 ] || chown _apt "$2"
    (cd "$2" && apt-get download -qq "$1")
}

# Usage: configure NAME [CONFIGURE OPTION]...; sets $folder, and makes it ready for make.
configure() {
    folder=build/$1
    shift
    [ ! -f config.status ] || die "the source tree is configured; run 'make distclean' first"
    [ -x configure ] || autoreconf -fi 2>&1 | sed '/installing/d'
    mkdir -p "$folder"
    [ -f "$folder/Makefile" ] || (cd "$folder" && ../../configure --quiet "$@")
}

# Usage: build NAME [CONFIGURE OPTION]...; the program is then build/NAME/limen.
build() {
    configure "$@"
    make -C "$folder" -j"$(nproc)" >/dev/null
}

# Sets $tarball to a new one.
make_tarball() {
    configure dist
    rm -f build/dist/limen-*.tar.gz
    make -C build/dist dist >/dev/null
    # shellcheck disable=SC2034 # for the caller
    tarball=$(echo build/dist/limen-*.tar.gz)
}

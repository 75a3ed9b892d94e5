AC_INIT([Limen], [0.1.0], [], [limen])
AC_CONFIG_SRCDIR([src/cli/main.c])
AC_CONFIG_AUX_DIR([build-aux])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Werror])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_SUBST([ARFLAGS], [cr])
AM_PROG_AR
AC_PROG_RANLIB

# Without pkg-config's own macros, so that its absence too gets a clear message.
AC_PATH_TOOL([PKG_CONFIG], [pkg-config])
AC_ARG_VAR([PKG_CONFIG], [path to pkg-config])
AS_IF([test -z "$PKG_CONFIG"],
      [AC_MSG_ERROR([pkg-config is missing; on Debian, install pkgconf])])

# LIMEN_NEED(what, Debian package, pkg-config module, another name for the module)
AC_DEFUN([LIMEN_NEED], [
  AC_MSG_CHECKING([for $1])
  limen_module=
  for limen_candidate in "$3" m4_ifval([$4], ["$4"]); do
    AS_IF([$PKG_CONFIG --exists "$limen_candidate"], [limen_module=$limen_candidate; break])
  done
  AS_IF([test -z "$limen_module"],
        [AC_MSG_RESULT([no]); AC_MSG_ERROR([$1 is missing; on Debian, install $2])])
  AC_MSG_RESULT([yes])
  DEPS_CFLAGS="$DEPS_CFLAGS `$PKG_CONFIG --cflags "$limen_module"`"
  DEPS_LIBS="$DEPS_LIBS `$PKG_CONFIG --libs "$limen_module"`"
])

LIMEN_NEED([OpenSSL 3.0.3], [libssl-dev], [openssl >= 3.0.3])
LIMEN_NEED([Lua 5.4], [liblua5.4-dev], [lua5.4], [lua >= 5.4 lua < 5.5])
LIMEN_NEED([libevent 2.1], [libevent-dev], [libevent_openssl >= 2.1])
LIMEN_NEED([SQLite], [libsqlite3-dev], [sqlite3 >= 3.38])
LIMEN_NEED([c-ares], [libc-ares-dev], [libcares >= 1.16])
AC_SEARCH_LIBS([ns_initparse], [resolv], [],
               [AC_MSG_ERROR([libresolv is missing; on Debian, install libc6-dev])])
LIMEN_NEED([libsrtp 2], [libsrtp2-dev], [libsrtp2 >= 2.3])
LIMEN_NEED([Jansson], [libjansson-dev], [jansson >= 2.10])

AC_ARG_WITH([hiredis], [AS_HELP_STRING([--without-hiredis], [build without cluster { }])], [],
            [AS_IF([$PKG_CONFIG --exists hiredis], [with_hiredis=yes], [with_hiredis=no])])
have_hiredis=0
AS_IF([test "$with_hiredis" != no],
      [have_hiredis=1
       LIMEN_NEED([hiredis], [libhiredis-dev], [hiredis >= 0.14])],
      [AC_MSG_NOTICE([without hiredis, so this Limen cannot join a cluster])])
DEPS_CFLAGS="$DEPS_CFLAGS -DHAVE_HIREDIS=$have_hiredis"
AM_CONDITIONAL([HAVE_HIREDIS], [test "$have_hiredis" = 1])
AC_SUBST([DEPS_CFLAGS])
AC_SUBST([DEPS_LIBS])

AC_MSG_CHECKING([for cmocka])
AS_IF([$PKG_CONFIG --exists cmocka],
      [have_cmocka=yes; CMOCKA_LIBS=`$PKG_CONFIG --libs cmocka`], [have_cmocka=no])
AC_MSG_RESULT([$have_cmocka])
AC_SUBST([CMOCKA_LIBS])
AM_CONDITIONAL([HAVE_CMOCKA], [test "$have_cmocka" = yes])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make warnings errors])])
AS_IF([test "$enable_werror" = yes], [CHECK_CFLAGS="$CHECK_CFLAGS -Werror"])
AC_ARG_ENABLE([sanitizers], [AS_HELP_STRING([--enable-sanitizers], [build with ASan and UBSan])])
AS_IF([test "$enable_sanitizers" = yes],
      [CHECK_CFLAGS="$CHECK_CFLAGS -fsanitize=address,undefined -fno-sanitize-recover=all"])
AC_SUBST([CHECK_CFLAGS])

# LIMEN_HARDEN(flags): uses them if the compiler and the linker take them without a word.
AC_DEFUN([LIMEN_HARDEN], [
  AC_MSG_CHECKING([whether $CC takes $1])
  limen_cflags=$CFLAGS
  CFLAGS="$CFLAGS -Werror $1"
  AC_LINK_IFELSE([AC_LANG_PROGRAM([[#include <string.h>]])],
                 [AC_MSG_RESULT([yes]); HARDENING_FLAGS="$HARDENING_FLAGS $1"], [AC_MSG_RESULT([no])])
  CFLAGS=$limen_cflags
])

AS_IF([test "$enable_sanitizers" != yes], [LIMEN_HARDEN([-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=3])])
LIMEN_HARDEN([-fstack-protector-strong])
LIMEN_HARDEN([-fstack-clash-protection])
LIMEN_HARDEN([-fcf-protection=full])
LIMEN_HARDEN([-mbranch-protection=standard])
LIMEN_HARDEN([-fPIE])
AC_SUBST([HARDENING_FLAGS])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT

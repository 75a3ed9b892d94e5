AM_CPPFLAGS = -D_GNU_SOURCE -DSYSCONFDIR='"$(sysconfdir)"' -I$(srcdir)/src $(DEPS_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla $(HARDENING_FLAGS) $(CHECK_CFLAGS)
AM_LDFLAGS = -pie -Wl,-z,relro,-z,now,-z,noexecstack

bin_PROGRAMS = limen
noinst_LIBRARIES = liblimen.a
limen_LDADD = liblimen.a $(DEPS_LIBS)
include src/sources.am

nodist_liblimen_a_SOURCES = generated/embedded_files.c
CLEANFILES = generated/embedded_files.c
generated/embedded_files.c: src/embed.sh $(embedded_files) Makefile
	$(AM_V_GEN)$(MKDIR_P) generated && \
	$(SHELL) $(srcdir)/src/embed.sh $(srcdir) $(embedded_files) >$@.new && mv $@.new $@

# `contrib/check tarball` names any file in git that is left out.
EXTRA_DIST = .ci .clang-format .clang-tidy .flake8 .gitignore .luacheckrc README.md src/embed.sh \
	contrib db docs lua policies tests/system tests/unit/test_pattern.lua tests/bench/media.py \
	tests/bench/cluster.py tests/fuzz/dictionary tests/fuzz/run tests/fuzz/seeds

dist-hook:
	find $(distdir) -type d ! -perm -200 -exec chmod u+w {} +
	find $(distdir) -name __pycache__ -prune -exec rm -rf {} +

include contrib/install.am

include tests/unit/tests.am

EXTRA_PROGRAMS = tests/bench/policy tests/bench/rtp_floor tests/bench/rtp_load tests/fuzz/fuzz
tests_fuzz_fuzz_SOURCES = tests/fuzz/fuzz.c tests/fuzz/fuzz.h tests/fuzz/media.c tests/fuzz/syntax.c
tests_fuzz_fuzz_LDFLAGS = -fsanitize=fuzzer \
	-Wl,--wrap=log_line,--wrap=RAND_bytes,--wrap=RAND_priv_bytes
tests_bench_policy_LDADD = liblimen.a $(DEPS_LIBS)
tests_bench_rtp_floor_SOURCES = tests/bench/rtp_floor.c tests/bench/rtp_streams.h
tests_bench_rtp_floor_LDADD =
tests_bench_rtp_load_SOURCES = tests/bench/rtp_load.c tests/bench/rtp_streams.h
tests_bench_rtp_load_LDADD = $(DEPS_LIBS)
CLEANFILES += $(EXTRA_PROGRAMS)
include tests/bench/bench.am

annotationsdir = $(pkgdatadir)/annotations
dist_annotations_DATA = lua/annotations/limen.lua

queriesdir = $(docdir)/queries
dist_queries_DATA = db/queries/answer_rate.sql db/queries/downgraded.sql \
	db/queries/reachable_by_sips.sql db/queries/registered.sql

dist_man_MANS = man/limen.8 man/limen.lua.5 man/limen-policy.5 man/limen-db.5

# For contrib/check, which runs clang-tidy from the top of the source tree.
print-cppflags:
	@echo -D_GNU_SOURCE -Isrc $(DEPS_CFLAGS) '-DSYSCONFDIR="/etc"' '-DPACKAGE_VERSION="0"'
.PHONY: print-cppflags

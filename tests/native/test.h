/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Each *_test.c is a program of TEST() functions. It prints "ok NAME" or
 * "not ok NAME" for each, and takes names as arguments to run only those.
 */
#ifndef RG_TESTS_TEST_H
#define RG_TESTS_TEST_H

#include "port.h"

void test_register(const char *name, void (*run)(void));
__attribute__((noreturn))
__printf(3, 4) void test_fail(const char *file, int line, const char *text,
			      ...);

/* Seeded afresh for each test, from SEED in the environment or else 1. */
u64 test_random(void);
u32 test_below(u32 bound);
void test_fill(void *buffer, size_t bytes);

#define TEST(name)                                                     \
	static void name(void);                                        \
	__attribute__((constructor)) static void register_##name(void) \
	{                                                              \
		test_register(#name, name);                            \
	}                                                              \
	static void name(void)

#define CHECK_MSG(condition, ...) \
	((condition) ? (void)0 : test_fail(__FILE__, __LINE__, __VA_ARGS__))

#define CHECK(condition) CHECK_MSG(condition, "%s", #condition)

#define CHECK_EQ(actual, expected)                                           \
	do {                                                                 \
		long long got = (actual), want = (expected);                 \
		CHECK_MSG(got == want, "%s is %lld, not %lld", #actual, got, \
			  want);                                             \
	} while (0)

#endif

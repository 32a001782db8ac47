// SPDX-License-Identifier: GPL-2.0-only
/*
 * Each test runs in a process of its own, so a failed check, a crash or a
 * sanitizer's report (leaks included) fails that test and no other.
 */
#include <sys/wait.h>
#include <unistd.h>

#include "test.h"

#define MAX_TESTS 512

static struct test {
	const char *name;
	void (*run)(void);
} tests[MAX_TESTS];
static unsigned int test_count;
static u64 seed = 1, random_state;

void test_register(const char *name, void (*run)(void))
{
	CHECK(test_count < MAX_TESTS);
	tests[test_count++] = (struct test){ name, run };
}

void test_fail(const char *file, int line, const char *text, ...)
{
	va_list arguments;

	printf("# %s:%d: ", file, line);
	va_start(arguments, text);
	vprintf(text, arguments);
	va_end(arguments);
	printf(" (SEED=%llu)\n", seed);
	/* Not exit(): what the test still holds is no leak. */
	_exit(1);
}

/* SplitMix64. */
u64 test_random(void)
{
	u64 bits = random_state += 0x9e3779b97f4a7c15ULL;

	bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9ULL;
	bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebULL;
	return bits ^ (bits >> 31);
}

u32 test_below(u32 bound)
{
	return ((test_random() >> 32) * bound) >> 32;
}

void test_fill(void *buffer, size_t bytes)
{
	u8 *next = buffer;
	u64 bits;

	for (; bytes >= sizeof(bits); bytes -= sizeof(bits)) {
		bits = test_random();
		memcpy(next, &bits, sizeof(bits));
		next += sizeof(bits);
	}
	while (bytes--)
		*next++ = test_random();
}

static bool passes(const struct test *test)
{
	pid_t child = fork();
	int status = 1;

	if (!child) {
		random_state = seed;
		test->run();
		exit(0);
	}
	if (child < 0 || waitpid(child, &status, 0) < 0)
		perror(test->name);
	else if (WIFSIGNALED(status))
		printf("# %s\n", strsignal(WTERMSIG(status)));
	printf("%s %s\n", status ? "not ok" : "ok", test->name);
	return !status;
}

static bool passes_by_name(const char *name)
{
	for (unsigned int i = 0; i < test_count; i++)
		if (!strcmp(tests[i].name, name))
			return passes(&tests[i]);
	printf("# there is no such test\nnot ok %s\n", name);
	return false;
}

int main(int argc, char **argv)
{
	const char *chosen_seed = getenv("SEED");
	bool passed = true;

	setvbuf(stdout, NULL, _IOLBF, 0);
	if (chosen_seed)
		seed = strtoull(chosen_seed, NULL, 0);
	for (int i = 1; i < argc; i++)
		passed &= passes_by_name(argv[i]);
	for (unsigned int i = 0; argc == 1 && i < test_count; i++)
		passed &= passes(&tests[i]);
	return !passed;
}

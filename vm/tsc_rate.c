// SPDX-License-Identifier: GPL-2.0-only
/* Prints the rate of the host's time stamp counter, in kHz. */
#include <stdio.h>
#include <time.h>
#include <unistd.h>
#include <x86intrin.h>

#define LONGEST_READING 20000

struct reading {
	unsigned long long ticks;
	double milliseconds;
};

/* Tries again if the process was held up between the two clocks. */
static struct reading read_clocks(void)
{
	unsigned long long ticks;
	struct timespec now;

	do {
		ticks = __rdtsc();
		clock_gettime(CLOCK_MONOTONIC, &now);
	} while (__rdtsc() - ticks > LONGEST_READING);
	return (struct reading){ ticks, now.tv_sec * 1e3 + now.tv_nsec / 1e6 };
}

int main(void)
{
	struct reading start = read_clocks(), end;

	usleep(100000);
	end = read_clocks();
	printf("%.0f\n", (end.ticks - start.ticks) /
				 (end.milliseconds - start.milliseconds));
	return 0;
}

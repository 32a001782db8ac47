/* SPDX-License-Identifier: GPL-2.0-only */
/* What happened in a run: as text for a person, and as a digest. */
#ifndef SIM_HISTORY_H
#define SIM_HISTORY_H

#include <stdint.h>

enum detail {
	SHOW_NOTHING,
	/* Faults, commands, changes of status and the kernel's log. */
	SHOW_EVENTS,
	SHOW_REQUESTS,
	SHOW_DISKS,
};

#define SIM_PRINTF(text, first) __attribute__((format(printf, text, first)))

struct outcome {
	uint64_t digest;
	uint64_t virtual_ns;
	uint64_t requests;
	uint64_t faults;
	/* Empty unless a check failed. */
	char failure[512];
};

extern enum detail history_detail;
/* Lies in memory that outlives the run's process. */
extern struct outcome *outcome;

void history_mix(uint64_t value);
SIM_PRINTF(1, 2) void history_print(const char *format, ...);

/* Only prints, so that the digest does not depend on the detail. */
#define show(detail, ...)                           \
	do {                                        \
		if (history_detail >= (detail))     \
			history_print(__VA_ARGS__); \
	} while (0)

/* An event: goes into the digest too. */
SIM_PRINTF(1, 2) void note(const char *format, ...);

__attribute__((noreturn)) SIM_PRINTF(1, 2) void fail(const char *format, ...);

#endif

// SPDX-License-Identifier: GPL-2.0-only
#include "core/history.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "core/chance.h"
#include "core/scheduler.h"

enum detail history_detail;
struct outcome *outcome;

void history_mix(uint64_t value)
{
	outcome->digest = scramble(outcome->digest + sim_now) ^ value;
}

void history_print(const char *format, ...)
{
	va_list arguments;

	printf("%11.6f  ", (double)sim_now / SECOND);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
}

void note(const char *format, ...)
{
	va_list arguments;
	char text[2048], *next;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	for (next = text; *next; next++)
		history_mix((unsigned char)*next);
	show(SHOW_EVENTS, "%s", text);
}

void fail(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(outcome->failure, sizeof(outcome->failure), format,
		  arguments);
	va_end(arguments);
	show(SHOW_EVENTS, "FAILED: %s", outcome->failure);
	_exit(1);
}

// SPDX-License-Identifier: GPL-2.0-only
/* The kernel's functions for text and sorting. */
#include <stdio.h>
#include <stdlib.h>

#include "core/disk.h"

static int host_format(char *text, size_t size, const char *format,
		       va_list arguments)
{
	return vsnprintf(text, size, format, arguments);
}

#include "kernel/internal.h"

/* Expands the %p extension at @kind, and returns the length of its name. */
static size_t format_pointer(char *text, const char *kind, const void *pointer)
{
	const u8 *uuid = pointer;
	unsigned int i;

	if (*kind == 'g') {
		sprintf(text, "8:%u",
			((const struct block_device *)pointer)->disk->number);
		return 1;
	}
	WARN_ON(strncmp(kind, "Ub", 2));
	for (i = 0; i < sizeof(uuid_t); i++)
		text += sprintf(text, "%s%02x",
				i >= 4 && i <= 10 && i % 2 == 0 ? "-" : "",
				uuid[i]);
	return 2;
}

/* Steps over the arguments of the conversions in @format. */
static void skip_arguments(const char *format, va_list *arguments)
{
	while ((format = strchr(format, '%'))) {
		size_t length = strcspn(++format, "%cdisuxX");

		if (memchr(format, '*', length))
			va_arg(*arguments, int);
		if (format[length] != '%')
			va_arg(*arguments, long);
		format += length + 1;
	}
}

int vsnprintf(char *text, size_t size, const char *format, va_list arguments)
{
	const char *extension = strstr(format, "%p");
	char head[256], expanded[40], whole[1024];
	va_list rest;
	int used;

	if (!extension)
		return host_format(text, size, format, arguments);
	strscpy(head, format,
		min_t(size_t, sizeof(head), extension - format + 1));
	va_copy(rest, arguments);
	used = host_format(whole, sizeof(whole), head, arguments);
	skip_arguments(head, &rest);
	format = extension + 2 +
		 format_pointer(expanded, extension + 2, va_arg(rest, void *));
	used += snprintf(whole + used, sizeof(whole) - used, "%s", expanded);
	vsnprintf(whole + used, sizeof(whole) - used, format, rest);
	va_end(rest);
	return snprintf(text, size, "%s", whole);
}

int snprintf(char *text, size_t size, const char *format, ...)
{
	va_list arguments;
	int length;

	va_start(arguments, format);
	length = vsnprintf(text, size, format, arguments);
	va_end(arguments);
	return length;
}

int scnprintf(char *text, size_t size, const char *format, ...)
{
	va_list arguments;
	size_t length;

	va_start(arguments, format);
	length = vsnprintf(text, size, format, arguments);
	va_end(arguments);
	return size ? min(length, size - 1) : 0;
}

void printk(const char *format, ...)
{
	static char last[512];
	va_list arguments;
	char text[512];

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (strcmp(text, last))
		show(SHOW_EVENTS, "  kernel: %s", text);
	strcpy(last, text);
}

ssize_t strscpy(char *to, const char *from, size_t size)
{
	size_t length = strnlen(from, size - 1);

	memcpy(to, from, length);
	to[length] = '\0';
	return from[length] ? -E2BIG : (ssize_t)length;
}

int match_string(const char *const *names, size_t count, const char *text)
{
	size_t i;

	for (i = 0; i < count && names[i]; i++)
		if (!strcmp(names[i], text))
			return i;
	return -EINVAL;
}

void *memchr_inv(const void *memory, int byte, size_t bytes)
{
	const u8 *next;

	for (next = memory; bytes--; next++)
		if (*next != (u8)byte)
			return (void *)next;
	return NULL;
}

int kstrtou32(const char *text, unsigned int base, u32 *number)
{
	char *end;
	u64 value = strtoull(text, &end, base);

	if (!isdigit(text[*text == '+']) || end[*end == '\n'])
		return -EINVAL;
	if (value > U32_MAX)
		return -ERANGE;
	*number = value;
	return 0;
}

int uuid_parse(const char *text, uuid_t *uuid)
{
	unsigned int i;

	for (i = 0; i < sizeof(*uuid); i++, text += 2) {
		if (i >= 4 && i <= 10 && i % 2 == 0 && *text++ != '-')
			return -EINVAL;
		if (!isxdigit(text[0]) || !isxdigit(text[1]))
			return -EINVAL;
		sscanf(text, "%2hhx", &uuid->b[i]);
	}
	return 0;
}

void sort(void *base, size_t count, size_t size,
	  int (*compare)(const void *, const void *), void *swapper)
{
	if (count)
		qsort(base, count, size, compare);
}

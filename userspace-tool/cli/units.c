// SPDX-License-Identifier: GPL-2.0-only
#include "cli/units.h"

#include <math.h>

#define PREFIXES "kmgtp"

static bool skip(const char **text, const char *word)
{
	if (strncasecmp(*text, word, strlen(word)))
		return false;
	*text += strlen(word);
	return true;
}

/* The bytes in one of what follows the prefix, or 0 if it makes no sense. */
static double bytes_in(const char *unit, enum quantity quantity,
		       bool lower_case)
{
	bool is_speed = quantity >= QUANTITY_DISK_SPEED, bits = false;

	if (skip(&unit, "bits") || skip(&unit, "bit") || skip(&unit, "be"))
		bits = true;
	else if (skip(&unit, "bytes") || skip(&unit, "byte"))
		bits = false;
	else if (skip(&unit, "b"))
		bits = is_speed && unit[-1] == 'b' &&
		       (!lower_case || quantity == QUANTITY_LINK_SPEED ||
			!strcmp(unit, "ps"));
	if (is_speed && !skip(&unit, "/sec") && !skip(&unit, "/s"))
		skip(&unit, "ps");
	if (unit[strspn(unit, "\r\n")] || (bits && !is_speed))
		return 0;
	return bits ? 1.0 / 8 : 1;
}

static double scale_of(const char *unit, enum quantity quantity)
{
	const char *prefix = *unit ? strchr(PREFIXES, tolower((u8)*unit)) :
				     NULL;
	bool lower_case = islower((u8)*unit), binary;

	if (!prefix)
		return bytes_in(unit, quantity, lower_case);
	unit++;
	binary = skip(&unit, "i") || tolower((u8)*unit) != 'b' ||
		 quantity == QUANTITY_BLOCK_SIZE;
	return pow(binary ? 1024 : 1000,
		   strlen(PREFIXES) - strlen(prefix) + 1) *
	       bytes_in(unit, quantity, lower_case);
}

int units_parse(const char *what, enum quantity quantity, const char *text,
		u64 *bytes)
{
	static const char *const examples[] = {
		[QUANTITY_BLOCK_SIZE] = "size such as 64K or 64KiB",
		[QUANTITY_DISK_SIZE] = "size such as 16TB or 1.5TiB",
		[QUANTITY_DISK_SPEED] = "speed such as 200MB/s",
		[QUANTITY_LINK_SPEED] = "speed such as 10Gbit or 125MB/s",
	};
	const char *unit = text + strspn(text, "0123456789.");
	double scale = scale_of(unit + (*unit == ' ' && unit[1]), quantity);
	char *end;
	long double number = strtold(text, &end) * scale;

	if (!isdigit((u8)*text) || end != unit || !scale ||
	    number >= BIT_ULL(63))
		return cli_usage("%s takes a %s, not '%s'", what,
				 examples[quantity], text);
	*bytes = roundl(number);
	return 0;
}

struct cli_text units_decimal(double number, const char *unit)
{
	static const char *const prefixes[] = {
		"", "k", "M", "G", "T", "P", "E"
	};
	unsigned int prefix = 0;
	struct cli_text result;

	for (; number >= 1000 && prefix < ARRAY_SIZE(prefixes) - 1; prefix++)
		number /= 1000;
	snprintf(result.text, sizeof(result.text), "%.4g %s%s", number,
		 prefixes[prefix], unit);
	return result;
}

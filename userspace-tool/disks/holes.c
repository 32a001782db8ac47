// SPDX-License-Identifier: GPL-2.0-only
#include "disks/holes.h"

#include "format/geometry.h"

#define BLANKS " \t\r\n"

/* The index of the first hole that ends after @block. */
static size_t first_after(const struct holes *holes, u64 block)
{
	size_t low = 0, high = holes->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (holes->ranges[middle].end > block)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

bool holes_within(const struct holes *holes, u64 start, u64 end)
{
	size_t i = first_after(holes, start);

	return i < holes->count && holes->ranges[i].start < end;
}

/* Puts @count ranges in the place of those from @first up to @end. */
static void splice_holes(struct holes *holes, size_t first, size_t end,
			 const struct hole *ranges, size_t count)
{
	if (count > end - first)
		holes->ranges = cli_need(reallocarray(
			holes->ranges, holes->count + count, sizeof(*ranges)));
	memmove(holes->ranges + first + count, holes->ranges + end,
		(holes->count - end) * sizeof(*ranges));
	memcpy(holes->ranges + first, ranges, count * sizeof(*ranges));
	holes->count = holes->count - (end - first) + count;
}

void holes_add(struct holes *holes, u64 start, u64 end)
{
	size_t first = first_after(holes, start ? start - 1 : 0), i;
	struct hole joined = { start, end };

	if (start >= end)
		return;
	for (i = first; i < holes->count && holes->ranges[i].start <= end;
	     i++) {
		joined.start = min(joined.start, holes->ranges[i].start);
		joined.end = max(joined.end, holes->ranges[i].end);
	}
	splice_holes(holes, first, i, &joined, 1);
}

void holes_remove(struct holes *holes, u64 start, u64 end)
{
	size_t first = first_after(holes, start), i = first, count = 0;
	struct hole rest[2];

	while (i < holes->count && holes->ranges[i].start < end)
		i++;
	if (i == first)
		return;
	if (holes->ranges[first].start < start)
		rest[count++] =
			(struct hole){ holes->ranges[first].start, start };
	if (holes->ranges[i - 1].end > end)
		rest[count++] = (struct hole){ end, holes->ranges[i - 1].end };
	splice_holes(holes, first, i, rest, count);
}

struct map_parser {
	struct holes *holes;
	u64 device_bytes;
	bool past_status_line;
	/* In bytes: the ends of the last block, and of the last finished one. */
	u64 listed, finished;
};

/* As in C: decimal, 0x hexadecimal or 0 octal. */
static bool parse_offset(const char *word, u64 *number)
{
	char *end;

	if (!word || !isdigit((u8)*word))
		return false;
	*number = strtoull(word, &end, 0);
	return !*end && *number < BIT_ULL(62);
}

static bool is_status(const char *word, const char *letters)
{
	return word && !word[1] && strchr(letters, *word);
}

static void add_unfinished(struct map_parser *parser, u64 end)
{
	if (end > parser->finished)
		holes_add(parser->holes, parser->finished / RG_BLOCK_SIZE,
			  DIV_ROUND_UP(end, RG_BLOCK_SIZE));
}

/* Returns what is wrong with @line, or NULL. */
static const char *parse_line(struct map_parser *parser, char *line)
{
	char *words[4] = {}, *rest;
	u64 start, size;

	line[strcspn(line, "#")] = '\0';
	for (size_t i = 0; i < ARRAY_SIZE(words); i++)
		words[i] = strtok_r(i ? NULL : line, BLANKS, &rest);
	if (!words[0])
		return NULL;
	if (!parser->past_status_line) {
		parser->past_status_line = true;
		return parse_offset(words[0], &start) &&
				       is_status(words[1], "?*/-FG+") ?
			       NULL :
			       "is not the status line of a ddrescue map";
	}
	if (!parse_offset(words[0], &start) || !parse_offset(words[1], &size) ||
	    !is_status(words[2], "?*/-+") || words[3])
		return "is not a position, a size and a status";
	if (start < parser->listed)
		return "is out of order";
	parser->listed = start + size;
	if (*words[2] != '+')
		return NULL;
	if (parser->listed > parser->device_bytes)
		return "goes beyond the end of the copy; the map must be that of the leg itself, not of a disk around it";
	add_unfinished(parser, start);
	parser->finished = parser->listed;
	return NULL;
}

int holes_read_map(struct holes *holes, const char *path, u64 device_bytes)
{
	struct map_parser parser = { holes, .device_bytes = device_bytes };
	FILE *file = fopen(path, "re");
	const char *fault = NULL;
	size_t number = 0;
	char line[8192];
	int status = 0;

	if (!file)
		return cli_fail("cannot open the map %s: %m", path);
	while (!fault && fgets(line, sizeof(line), file)) {
		number++;
		fault = parse_line(&parser, line);
	}
	if (fault)
		status = cli_fail("line %zu of %s %s", number, path, fault);
	else if (ferror(file))
		status = cli_fail("cannot read the map %s: %m", path);
	else if (!parser.finished)
		status = cli_fail("the map %s lists nothing as copied", path);
	fclose(file);
	add_unfinished(&parser, device_bytes);
	return status;
}

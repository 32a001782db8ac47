// SPDX-License-Identifier: GPL-2.0-only
#include "cli/cli.h"

#include <getopt.h>
#include <time.h>
#include <unistd.h>
#include <uuid/uuid.h>

/* Above every character that getopt_long() returns. */
#define FIRST_OPTION 256
#define BUFFER_ALIGNMENT 4096

const char *cli_command;

/* The length of the well-formed UTF-8 character at @text, or 0. */
static size_t utf8_length(const u8 *text)
{
	size_t length = *text >= 0xf0 ? 4 : *text >= 0xe0 ? 3 : 2, i;
	u8 low = *text == 0xe0 ? 0xa0 : *text == 0xf0 ? 0x90 : 0x80;
	u8 high = *text == 0xed ? 0x9f : *text == 0xf4 ? 0x8f : 0xbf;

	if (*text < 0x80)
		return 1;
	if (*text < 0xc2 || *text > 0xf4 || text[1] < low || text[1] > high)
		return 0;
	for (i = 2; i < length; i++)
		if ((text[i] & 0xc0) != 0x80)
			return 0;
	return length;
}

static bool is_control(const u8 *text)
{
	return *text < ' ' || *text == 0x7f ||
	       (*text == 0xc2 && text[1] < 0xa0);
}

static __printf(3, 0) void print_line(FILE *stream, const char *prefix,
				      const char *format, va_list arguments)
{
	char *raw, *line, *end;
	const u8 *next;

	if (vasprintf(&raw, format, arguments) < 0)
		cli_need(NULL);
	line = cli_need(malloc(4 * strlen(raw) + 1));
	for (next = (u8 *)raw, end = line; *next;) {
		size_t length = utf8_length(next);

		if (!length || is_control(next)) {
			end += sprintf(end, "\\x%02x", *next++);
			continue;
		}
		end = mempcpy(end, next, length);
		next += length;
	}
	*end = '\0';
	fprintf(stream, "%s%s\n", prefix, line);
	free(line);
	free(raw);
}

void cli_say(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_line(stdout, "", format, arguments);
	va_end(arguments);
}

void cli_note(const char *format, ...)
{
	va_list arguments;

	fflush(stdout);
	va_start(arguments, format);
	print_line(stderr, "regenctl: ", format, arguments);
	va_end(arguments);
}

void cli_usage_note(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_line(stderr, "regenctl: ", format, arguments);
	va_end(arguments);
	fprintf(stderr, "Try 'regenctl %s%s--help'.\n", cli_command ?: "",
		cli_command ? " " : "");
}

void *cli_need(void *allocated)
{
	if (!allocated) {
		fputs("regenctl: out of memory\n", stderr);
		exit(EXIT_FAILURE);
	}
	return allocated;
}

void *cli_alloc(size_t bytes)
{
	size_t rounded = ALIGN(bytes ?: 1, BUFFER_ALIGNMENT);

	return memset(cli_need(aligned_alloc(BUFFER_ALIGNMENT, rounded)), 0,
		      rounded);
}

int cli_confirm(void)
{
	char answer[16] = "";

	if (!isatty(STDIN_FILENO) || !isatty(STDERR_FILENO))
		return 0;
	fputs("Go on? [y/N] ", stderr);
	if (read(STDIN_FILENO, answer, sizeof(answer) - 1) <= 0)
		fputc('\n', stderr);
	answer[strcspn(answer, " \r\n")] = '\0';
	if (!strcasecmp(answer, "y") || !strcasecmp(answer, "yes"))
		return 0;
	return cli_fail("nothing was written");
}

static void append(struct cli_operands *list, char *word)
{
	list->words = cli_need(
		reallocarray(list->words, list->count + 1, sizeof(word)));
	list->words[list->count++] = word;
}

/*
 * Spells out each option and all its abbreviations, with the option's number from
 * FIRST_OPTION on. getopt_long() takes the first exact match.
 */
static struct option *spell_out(const struct cli_option *options)
{
	size_t count = 0, names = 0, i;
	struct option *known;

	for (; options && options[count].name; count++)
		names += strlen(options[count].name);
	known = cli_need(calloc(names + 1, sizeof(*known)));
	for (i = 0, names = count; i < count; i++) {
		known[i].name = cli_need(strdup(options[i].name));
		known[i].has_arg = options[i].flag ? no_argument :
						     required_argument;
		known[i].val = FIRST_OPTION + i;
		for (size_t length = 1; options[i].name[length]; length++) {
			known[names] = known[i];
			known[names++].name =
				cli_need(strndup(options[i].name, length));
		}
	}
	return known;
}

static void free_options(struct option *known)
{
	for (const struct option *option = known; option->name; option++)
		free((char *)option->name);
	free(known);
}

struct cli_operands cli_parse(int argc, char **argv,
			      const struct cli_option *options, int least,
			      int most)
{
	struct option *known = spell_out(options);
	int found;

	optind = 0;
	while ((found = getopt_long(argc, argv, ":", known, NULL)) >=
	       FIRST_OPTION) {
		const struct cli_option *option =
			&options[found - FIRST_OPTION];

		if (option->value)
			*option->value = optarg;
		else if (option->values)
			append(option->values, optarg);
		else
			*option->flag = true;
	}
	free_options(known);
	if (found == ':')
		exit(cli_usage("%s needs a value", argv[optind - 1]));
	if (found != -1 && optopt && optopt < FIRST_OPTION)
		exit(cli_usage("unknown option '-%c'", optopt));
	if (found != -1)
		exit(cli_usage("unknown option '%s'", argv[optind - 1]));
	if (argc - optind < least)
		exit(cli_usage("%s needs more arguments", argv[0]));
	if (argc - optind > most)
		exit(cli_usage("unexpected argument '%s'",
			       argv[optind + most]));
	return (struct cli_operands){ argc - optind, argv + optind };
}

bool cli_is_number(const char *text, u64 *number)
{
	char *end;

	if (!isdigit((u8)*text))
		return false;
	errno = 0;
	*number = strtoull(text, &end, 10);
	return !errno && !*end;
}

int cli_number(const char *what, const char *text, u64 least, u64 most,
	       u64 *number)
{
	if (cli_is_number(text, number) && *number >= least && *number <= most)
		return 0;
	return cli_usage("%s takes a number from %llu to %llu, not '%s'", what,
			 least, most, text);
}

struct cli_text cli_bytes(u64 bytes)
{
	static const char *const units[] = { "B",   "KiB", "MiB", "GiB",
					     "TiB", "PiB", "EiB" };
	struct cli_text result;
	double number = bytes;
	unsigned int unit = 0;

	for (; number >= 1024; unit++)
		number /= 1024;
	snprintf(result.text, sizeof(result.text), "%.*f %s",
		 number < 100 && number != (u64)number, number, units[unit]);
	return result;
}

struct cli_text cli_duration(u64 seconds)
{
	struct cli_text result;

	if (seconds < 60)
		sprintf(result.text, "%llu s", seconds);
	else if (seconds < 3600)
		sprintf(result.text, "%llu min %02llu s", seconds / 60,
			seconds % 60);
	else
		sprintf(result.text, "%llu h %02llu min", seconds / 3600,
			seconds / 60 % 60);
	return result;
}

struct cli_text cli_uuid(const u8 *uuid)
{
	struct cli_text result;

	uuid_unparse_lower(uuid, result.text);
	return result;
}

void json_set_text(json_object *object, const char *key, const char *text)
{
	char *clean = text ? cli_need(strdup(text)) : NULL;
	u8 *next;

	for (next = (u8 *)clean; next && *next; next += utf8_length(next))
		if (!utf8_length(next))
			*next = '?';
	json_object_object_add(object, key,
			       clean ? json_object_new_string(clean) : NULL);
	free(clean);
}

void json_set_number(json_object *object, const char *key, u64 number)
{
	json_object_object_add(object, key, json_object_new_uint64(number));
}

void json_set_bool(json_object *object, const char *key, bool value)
{
	json_object_object_add(object, key, json_object_new_boolean(value));
}

json_object *json_set_array(json_object *object, const char *key)
{
	json_object *array = cli_need(json_object_new_array());

	json_object_object_add(object, key, array);
	return array;
}

json_object *json_append_object(json_object *array)
{
	json_object *object = cli_need(json_object_new_object());

	json_object_array_add(array, object);
	return object;
}

void json_print(json_object *object)
{
	puts(json_object_to_json_string_ext(
		object, JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED |
				JSON_C_TO_STRING_NOSLASHESCAPE));
	json_object_put(object);
}

double cli_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

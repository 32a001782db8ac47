/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What every command shares: messages, options, numbers, JSON and progress.
 *
 * Functions of the tool that return int have already told the user what went
 * wrong, and return the exit status: 0, EXIT_FAILURE or EXIT_USAGE.
 */
#ifndef REGENCTL_CLI_H
#define REGENCTL_CLI_H

#include <json-c/json.h>

#include "port.h"

#define EXIT_USAGE 2

/* The running command, for the hint after a usage error. */
extern const char *cli_command;

/*
 * Each prints one line, with control characters escaped, so that a name from a
 * user or a disk stays text. cli_say() goes to standard output and the others
 * to standard error. A failure names the device, the cause and the remedy.
 */
__printf(1, 2) void cli_say(const char *format, ...);
__printf(1, 2) void cli_note(const char *format, ...);
__printf(1, 2) void cli_usage_note(const char *format, ...);
#define cli_fail(...) (cli_note(__VA_ARGS__), EXIT_FAILURE)
#define cli_usage(...) (cli_usage_note(__VA_ARGS__), EXIT_USAGE)

/* These exit if memory runs out. cli_alloc() gives zeros, block-aligned. */
void *cli_need(void *allocated);
void *cli_alloc(size_t bytes);

/*
 * Asks "Go on?" if there is a terminal to ask on; a script is never asked. The
 * caller has said what is at stake.
 */
int cli_confirm(void);

struct cli_operands {
	int count;
	char **words;
};

/*
 * A long option sets @flag or @value, or adds to @values, whose words the
 * caller frees. A list ends with {}. An abbreviation stands for the first option
 * that it fits, so a release adds its options at the end.
 */
struct cli_option {
	const char *name;
	bool *flag;
	const char **value;
	struct cli_operands *values;
};

/*
 * argv[0] is the command and @options may be NULL. Exits with EXIT_USAGE on a
 * bad option, or unless there are @least to @most operands.
 */
struct cli_operands cli_parse(int argc, char **argv,
			      const struct cli_option *options, int least,
			      int most);

/* Plain decimal digits. Prints nothing. */
bool cli_is_number(const char *text, u64 *number);
/* These name @what, such as "--legs", in a usage error. */
int cli_number(const char *what, const char *text, u64 least, u64 most,
	       u64 *number);

/* Returned by value, for use within one expression: cli_bytes(n).text. */
struct cli_text {
	char text[40];
};

/* "1.5 GiB", "2 h 05 min" and a UUID with dashes. */
struct cli_text cli_bytes(u64 bytes);
struct cli_text cli_duration(u64 seconds);
struct cli_text cli_uuid(const u8 *uuid);

static inline const char *cli_plural(u64 count)
{
	return count == 1 ? "" : "s";
}

/* A NULL @text gives null, and bytes that are not UTF-8 become '?'. */
void json_set_text(json_object *object, const char *key, const char *text);
void json_set_number(json_object *object, const char *key, u64 number);
void json_set_bool(json_object *object, const char *key, bool value);
json_object *json_set_array(json_object *object, const char *key);
json_object *json_append_object(json_object *array);
/* Prints @object on standard output and frees it. */
void json_print(json_object *object);

/*
 * Progress on standard error: a bar on a terminal, and elsewhere a plain line
 * every few seconds.
 */
struct progress {
	const char *label;
	double started;
	double shown;
	u64 first_done;
	bool bar_drawn;
};

void progress_start(struct progress *progress, const char *label);
/* In bytes. Cheap enough to call for every piece of work. */
void progress_update(struct progress *progress, u64 done, u64 total);
/* Takes the bar off the screen; call it before printing anything else. */
void progress_end(struct progress *progress);

/* Monotonic, in seconds. */
double cli_now(void);

#endif

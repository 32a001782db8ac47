// SPDX-License-Identifier: GPL-2.0-only
#include "tool_rig.h"

#include <fcntl.h>
#include <pty.h>
#include <unistd.h>

#include "disks/names.h"

static char directory[] = "/tmp/regenctl-test-XXXXXX";

void shell(const char *command)
{
	CHECK_MSG(!system(command), "failed: %s", command);
}

static void remove_directory(void)
{
	char command[64];

	sprintf(command, "rm -rf %s", directory);
	shell(command);
}

void enter_directory(void)
{
	struct rg_error error;

	CHECK(mkdtemp(directory) && !chdir(directory));
	atexit(remove_directory);
	CHECK(!rg_gf_init(NULL, &error));
	names_directory = "names";
}

static int split(char *text, char **words)
{
	int count = 0;

	while (text)
		words[count++] = strsep(&text, " ");
	words[count] = NULL;
	return count;
}

/* Standard error goes to the descriptor @errors. */
static int run_line(command_fn *command, char *line, int errors)
{
	int saved[] = { dup(STDOUT_FILENO), dup(STDERR_FILENO) }, status;
	char *words[32];

	fflush(NULL);
	dup2(creat("out", 0600), STDOUT_FILENO);
	dup2(errors, STDERR_FILENO);
	status = command(split(line, words), words);
	fflush(NULL);
	dup2(saved[0], STDOUT_FILENO);
	dup2(saved[1], STDERR_FILENO);
	return status;
}

int run(command_fn *command, const char *format, ...)
{
	char line[256] = "command ";
	va_list arguments;

	va_start(arguments, format);
	vsprintf(line + strlen(line), format, arguments);
	va_end(arguments);
	return run_line(command, line, creat("err", 0600));
}

int run_on_terminal(command_fn *command, const char *arguments,
		    const char *typed)
{
	int keyboard, terminal, saved = dup(STDIN_FILENO), status;
	char line[256], shown[4096];
	FILE *log = fopen("err", "w");
	ssize_t length;

	CHECK(!openpty(&keyboard, &terminal, NULL, NULL, NULL));
	CHECK(write(keyboard, typed, strlen(typed)) > 0);
	sprintf(line, "command %s", arguments);
	dup2(terminal, STDIN_FILENO);
	status = run_line(command, line, terminal);
	dup2(saved, STDIN_FILENO);
	close(terminal);
	while ((length = read(keyboard, shown, sizeof(shown))) > 0)
		fwrite(shown, 1, length, log);
	fclose(log);
	close(keyboard);
	return status;
}

void check_said(const char *text)
{
	char said[4096] = "";
	FILE *file = fopen("err", "r");

	CHECK(fread(said, 1, sizeof(said) - 1, file));
	fclose(file);
	CHECK_MSG(strstr(said, text), "no '%s' in: %s", text, said);
}

void make_blank(const char *path)
{
	close(creat(path, 0600));
	CHECK(!truncate(path, LEG_BYTES));
}

struct legs *make_shaped_volume(char prefix, const char *spec,
				struct rg_shape shape, u64 leg_bytes)
{
	struct legs *legs = legs_create();
	struct rg_error error;
	unsigned int leg;

	legs->request.shape = shape;
	legs->request.shape.legs = LEGS;
	strcpy(legs->request.name, "a \"b\"\nREGEN_X=$(c)");
	CHECK(!rg_spec_parse(&legs->request.shape.spec, spec, &error));
	for (leg = 0; leg < LEGS; leg++) {
		char path[] = { prefix, '0' + leg, 0 };

		make_blank(path);
		CHECK(!truncate(path, leg_bytes));
		legs_set(legs, leg, device_open(path, DEVICE_WRITE));
	}
	CHECK_MSG(!legs_probe(legs, &error), "%s", error.text);
	CHECK(!rg_store_start(legs->store, &legs->request, &error));
	return legs;
}

struct legs *make_volume(char prefix, const char *spec, enum rg_layout layout,
			 u32 chunk_blocks)
{
	struct rg_shape shape = { .chunk_blocks = chunk_blocks,
				  .layout = layout };

	return make_shaped_volume(prefix, spec, shape, LEG_BYTES);
}

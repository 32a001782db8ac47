// SPDX-License-Identifier: GPL-2.0-only
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/cli.h"

#define BAR_WIDTH 24
#define BAR_SECONDS 0.2
#define LINE_SECONDS 5.0

void progress_start(struct progress *progress, const char *label)
{
	*progress = (struct progress){ .label = label };
}

static void draw_bar(struct progress *progress, double share,
		     const char *figures)
{
	char bar[BAR_WIDTH + 1] = "", line[200];
	struct winsize window = {};

	memset(bar, '-', BAR_WIDTH);
	memset(bar, '#', share * BAR_WIDTH);
	snprintf(line, sizeof(line), "%s [%s] %s", progress->label, bar,
		 figures);
	/* A line that wraps cannot be drawn over. */
	ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
	fprintf(stderr, "\r%.*s\033[K", (window.ws_col ?: 80) - 1, line);
	progress->bar_drawn = true;
}

void progress_update(struct progress *progress, u64 done, u64 total)
{
	double now = cli_now(), share, speed;
	char figures[120];
	bool terminal;
	int used;

	if (!progress->started || done < progress->first_done) {
		progress->started = now;
		progress->shown = now;
		progress->first_done = done;
	}
	if (now - progress->shown < BAR_SECONDS)
		return;
	terminal = isatty(STDERR_FILENO);
	if (!terminal && now - progress->shown < LINE_SECONDS)
		return;
	progress->shown = now;

	share = done < total ? (double)done / total : 1;
	speed = (done - progress->first_done) / (now - progress->started);
	used = sprintf(figures, "%5.1f%%", 100 * share);
	if (speed >= 1 && done < total)
		sprintf(figures + used, ", %s/s, %s left",
			cli_bytes(speed).text,
			cli_duration((total - done) / speed + 1).text);
	if (terminal)
		draw_bar(progress, share, figures);
	else
		fprintf(stderr, "%s: %s\n", progress->label, figures);
}

void progress_end(struct progress *progress)
{
	if (progress->bar_drawn)
		fputs("\r\033[K", stderr);
	progress->bar_drawn = false;
}

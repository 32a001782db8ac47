// SPDX-License-Identifier: GPL-2.0-only
/*
 * An nbdkit plugin that serves a sparse file with the rotating model's timing.
 *
 *   file=IMAGE    the contents
 *   slow=N        everything takes N times as long
 *   untimed=PATH  while this exists, requests take no time
 */
#define NBDKIT_API_VERSION 2
#define THREAD_MODEL NBDKIT_THREAD_MODEL_PARALLEL

#include <errno.h>
#include <fcntl.h>
#include <nbdkit-plugin.h>
#include <pthread.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "core/drive.h"

#define NANOSECONDS 1000000000

struct request {
	struct drive_request timing;
	pthread_cond_t ended;
	bool done;
};

static int image = -1;
static unsigned int slow = 1;
static const char *untimed;

/* The lock guards the drive and the requests in it. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t next_event_changed = PTHREAD_COND_INITIALIZER;
static struct drive drive = { .model = DRIVE_ROTATING };

static uint64_t model_time(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return ((uint64_t)now.tv_sec * NANOSECONDS + now.tv_nsec) / slow;
}

static void end_requests(void)
{
	uint64_t now = model_time();
	struct request *request;

	while ((request = (void *)drive_collect(&drive, now))) {
		request->done = true;
		pthread_cond_signal(&request->ended);
	}
}

static void *keep_time(void *unused)
{
	pthread_mutex_lock(&lock);
	for (;;) {
		struct timespec until;
		uint64_t next;

		end_requests();
		next = drive_next_event(&drive);
		if (next == DRIVE_IDLE) {
			pthread_cond_wait(&next_event_changed, &lock);
			continue;
		}
		until.tv_sec = next * slow / NANOSECONDS;
		until.tv_nsec = next * slow % NANOSECONDS;
		pthread_cond_clockwait(&next_event_changed, &lock,
				       CLOCK_MONOTONIC, &until);
	}
	return unused;
}

static void begin(struct request *request, struct drive_request timing)
{
	uint64_t next;

	*request = (struct request){ timing, PTHREAD_COND_INITIALIZER, false };
	if (untimed && !access(untimed, F_OK)) {
		request->done = true;
		return;
	}
	pthread_mutex_lock(&lock);
	next = drive_next_event(&drive);
	drive_submit(&drive, &request->timing, model_time());
	end_requests();
	if (drive_next_event(&drive) < next)
		pthread_cond_signal(&next_event_changed);
	pthread_mutex_unlock(&lock);
}

/* The host's own I/O has gone on meanwhile, and so costs the guest no time. */
static int finish(struct request *request, bool succeeded)
{
	pthread_mutex_lock(&lock);
	while (!request->done)
		pthread_cond_wait(&request->ended, &lock);
	pthread_mutex_unlock(&lock);
	if (succeeded)
		return 0;
	nbdkit_error("cannot read or write the image");
	nbdkit_set_error(EIO);
	return -1;
}

static int serve_read(void *handle, void *data, uint32_t bytes, uint64_t offset,
		      uint32_t flags)
{
	struct request request;

	begin(&request, (struct drive_request){ .op = DRIVE_READ,
						.offset = offset,
						.bytes = bytes });
	return finish(&request, pread(image, data, bytes, offset) == bytes);
}

/* Benchmarks write zeros, which need take none of the host's space. */
static bool store(const char *data, uint32_t bytes, uint64_t offset)
{
	if (!*data && !memcmp(data, data + 1, bytes - 1) &&
	    !fallocate(image, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
		       offset, bytes))
		return true;
	return pwrite(image, data, bytes, offset) == bytes;
}

static int serve_write(void *handle, const void *data, uint32_t bytes,
		       uint64_t offset, uint32_t flags)
{
	struct request request;

	begin(&request, (struct drive_request){ .op = DRIVE_WRITE,
						.fua = flags & NBDKIT_FLAG_FUA,
						.offset = offset,
						.bytes = bytes });
	return finish(&request, store(data, bytes, offset));
}

static int serve_flush(void *handle, uint32_t flags)
{
	struct request request;

	begin(&request, (struct drive_request){ .op = DRIVE_FLUSH });
	return finish(&request, true);
}

static int configure(const char *key, const char *value)
{
	if (!strcmp(key, "slow"))
		return nbdkit_parse_unsigned(key, value, &slow);
	if (!strcmp(key, "untimed")) {
		untimed = nbdkit_absolute_path(value);
		return untimed ? 0 : -1;
	}
	if (strcmp(key, "file")) {
		nbdkit_error("%s is none of file, slow and untimed", key);
		return -1;
	}
	image = open(value, O_RDWR | O_CLOEXEC);
	if (image < 0) {
		nbdkit_error("%s: %m", value);
		return -1;
	}
	drive.size = lseek(image, 0, SEEK_END);
	return 0;
}

static int check_configuration(void)
{
	if (image >= 0 && slow)
		return 0;
	nbdkit_error("file= is required, and slow= is at least 1");
	return -1;
}

static int start(void)
{
	pthread_t thread;

	return pthread_create(&thread, NULL, keep_time, NULL) ? -1 : 0;
}

static void *open_connection(int readonly)
{
	return NBDKIT_HANDLE_NOT_NEEDED;
}

static int64_t get_size(void *handle)
{
	return drive.size;
}

static int can_fua(void *handle)
{
	return NBDKIT_FUA_NATIVE;
}

static struct nbdkit_plugin plugin = {
	.name = "rotating-disk",
	.config = configure,
	.config_complete = check_configuration,
	.after_fork = start,
	.open = open_connection,
	.get_size = get_size,
	.can_fua = can_fua,
	.pread = serve_read,
	.pwrite = serve_write,
	.flush = serve_flush,
};

NBDKIT_REGISTER_PLUGIN(plugin)

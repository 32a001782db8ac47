// SPDX-License-Identifier: GPL-2.0-only
/* This goes first: it defines an hweight32() that port.h then shadows. */
#include <libdevmapper.h>

#include "mapper/mapper.h"

#include <fcntl.h>
#include <linux/dm-ioctl.h>
#include <poll.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "disks/runtime.h"
#include "format/geometry.h"
#include "mapper/module.h"

#define TARGET "regen"
#define NAME_PUNCTUATION "#+-.:=@_"

/* The library's first complaint since the last task was made. */
static char complaint[256];
static uint32_t cookie;
static uint16_t udev_flags;

static __printf(5, 6) void note_complaint(int level, const char *file, int line,
					  int error, const char *format, ...)
{
	const int severity_mask = 7, severity_error = 3;
	va_list arguments;

	(void)file, (void)line, (void)error;
	if ((level & severity_mask) > severity_error || *complaint)
		return;
	va_start(arguments, format);
	vsnprintf(complaint, sizeof(complaint), format, arguments);
	va_end(arguments);
}

/* NULL if the library refuses; run() passes that on. */
static struct dm_task *new_task(int type, const char *name)
{
	struct dm_task *task;

	*complaint = '\0';
	task = dm_task_create(type);
	if (task && name && !dm_task_set_name(task, name)) {
		dm_task_destroy(task);
		return NULL;
	}
	return task;
}

static bool run(struct dm_task *task)
{
	return task && dm_task_run(task);
}

static bool end_task(struct dm_task *task, bool result)
{
	if (task)
		dm_task_destroy(task);
	return result;
}

static bool run_once(struct dm_task *task)
{
	return end_task(task, run(task));
}

static bool run_with_udev(struct dm_task *task)
{
	return end_task(task,
			task && dm_task_set_cookie(task, &cookie, udev_flags) &&
				run(task));
}

static int refused(const char *name, const char *what)
{
	struct rg_error cause;

	return cli_fail("%s: cannot %s: %s", name, what,
			module_log_read(&cause) ? cause.text : complaint);
}

int mapper_open(void)
{
	dm_log_with_errno_init(note_complaint);
	dm_set_name_mangling_mode(DM_STRING_MANGLING_NONE);
	if (run_once(new_task(DM_DEVICE_VERSION, NULL)))
		return 0;
	return cli_fail("cannot reach device-mapper: %s; %s", complaint,
			geteuid() ? "run as root" : "try 'modprobe dm-mod'");
}

static bool has_target(unsigned int least_minor)
{
	struct dm_task *task = new_task(DM_DEVICE_LIST_VERSIONS, NULL);
	struct dm_versions *target;

	if (!run(task))
		return end_task(task, false);
	for (target = dm_task_get_versions(task); strcmp(target->name, TARGET);
	     target = (void *)((char *)target + target->next))
		if (!target->next)
			return end_task(task, false);
	return end_task(task, target->version[0] > 1 ||
				      target->version[1] >= least_minor);
}

int mapper_need_target(void)
{
	return has_target(0) ? 0 : module_load();
}

bool mapper_target_is_current(void)
{
	return has_target(1);
}

bool mapper_target_is_outdated(void)
{
	if (access("/sys/module/dm_regen", F_OK))
		return false;
	dm_log_with_errno_init(note_complaint);
	return has_target(0) && !mapper_target_is_current();
}

int mapper_need_current_target(void)
{
	if (mapper_target_is_current())
		return 0;
	return cli_fail(
		"the loaded module is too old for this; reboot, or stop all volumes and run 'rmmod dm-regen'");
}

int mapper_lock(void)
{
	return mapper_open() ?: runtime_lock();
}

void mapper_unlock(void)
{
	runtime_unlock();
	/* Without udev, this is where the library makes the nodes itself. */
	dm_udev_wait(cookie);
	cookie = 0;
}

void mapper_never_wait_for_udev(void)
{
	if (dm_udev_get_sync_support())
		udev_flags = DM_UDEV_DISABLE_LIBRARY_FALLBACK;
	dm_udev_set_sync_support(0);
}

static bool query(int type, const char *name, struct mapping *mapping)
{
	struct dm_task *task = new_task(type, name);
	char *target = NULL, *line = NULL;
	uint64_t start, sectors;
	struct dm_info info;

	*mapping = (struct mapping){};
	if (!task || !dm_task_no_flush(task) || !run(task) ||
	    !dm_task_get_info(task, &info) || !info.exists)
		return end_task(task, false);
	dm_get_next_target(task, NULL, &start, &sectors, &target, &line);
	mapping->number = makedev(info.major, info.minor);
	mapping->readonly = info.read_only;
	mapping->suspended = info.suspended;
	mapping->sectors = sectors;
	if (target && !strcmp(target, TARGET))
		mapping->line = cli_need(strdup(line));
	return end_task(task, true);
}

bool mapper_table(const char *name, struct mapping *mapping)
{
	return query(DM_DEVICE_TABLE, name, mapping);
}

bool mapper_status(const char *name, struct mapping *mapping)
{
	return query(DM_DEVICE_STATUS, name, mapping);
}

static int compare_names(const void *a, const void *b)
{
	return strverscmp(*(char *const *)a, *(char *const *)b);
}

char **mapper_names(void)
{
	struct dm_task *task = new_task(DM_DEVICE_LIST, NULL);
	struct dm_names *entry = run(task) ? dm_task_get_names(task) : NULL;
	char **names = cli_need(calloc(1, sizeof(*names)));
	size_t count = 0;

	while (entry && entry->dev) {
		names = cli_need(
			reallocarray(names, count + 2, sizeof(*names)));
		names[count++] = cli_need(strdup(entry->name));
		entry = entry->next ? (void *)((char *)entry + entry->next) :
				      NULL;
	}
	names[count] = NULL;
	qsort(names, count, sizeof(*names), compare_names);
	end_task(task, true);
	return names;
}

void mapper_free_names(char **names)
{
	char **name;

	for (name = names; *name; name++)
		free(*name);
	free(names);
}

static bool is_name_character(char character)
{
	return isalnum((u8)character) || strchr(NAME_PUNCTUATION, character);
}

bool mapper_name_is_valid(const char *name)
{
	const char *next;

	for (next = name; *next; next++)
		if (!is_name_character(*next))
			return false;
	return *name && *name != '-' && *name != '.' &&
	       next - name < MAPPER_NAME_BYTES && strcmp(name, "control");
}

int mapper_check_name(const char *name)
{
	if (mapper_name_is_valid(name))
		return 0;
	return cli_usage(
		"'%s' cannot be a volume's name: use 1 to %d letters, digits or any of %s, starting with neither - nor a dot, and not 'control'",
		name, MAPPER_NAME_BYTES - 1, NAME_PUNCTUATION);
}

bool mapper_exists(const char *name)
{
	struct mapping mapping;
	bool exists = mapper_table(name, &mapping);

	free(mapping.line);
	return exists;
}

int mapper_check_unused(const char *name)
{
	if (mapper_exists(name))
		return cli_fail(
			"/dev/mapper/%s exists already; choose another name",
			name);
	return 0;
}

char *mapper_escape_name(const char *name)
{
	char *escaped = cli_need(calloc(1, 4 * strlen(name) + 1));
	char *end = escaped;

	for (; *name; name++)
		end += sprintf(end, is_name_character(*name) ? "%c" : "\\x%02x",
			       (u8)*name);
	return escaped;
}

int mapper_create(const char *name, const u8 *uuid, u64 sectors,
		  const char *line, bool readonly)
{
	struct dm_task *task = new_task(DM_DEVICE_CREATE, name);
	char dm_uuid[DM_UUID_LEN];
	bool ready;

	sprintf(dm_uuid, MAPPER_UUID_PREFIX "%s", cli_uuid(uuid).text);
	ready = task && dm_task_set_uuid(task, dm_uuid) &&
		dm_task_add_target(task, 0, sectors, TARGET, line) &&
		(!readonly || dm_task_set_ro(task));
	module_log_mark();
	if (ready ? run_with_udev(task) : end_task(task, false))
		return 0;
	return refused(name, "start");
}

static struct dm_task *new_mask_task(int type, const struct device *device)
{
	char name[MAPPER_NAME_BYTES];

	sprintf(name, "regen-mask-%u:%u", major(device->number),
		minor(device->number));
	return new_task(type, name);
}

/* Maps blocks from @start to @end, to @device or else to errors. */
static bool add_blocks(struct dm_task *task, u64 start, u64 end,
		       const struct device *device)
{
	u64 sector = start * RG_BLOCK_SECTORS;
	char line[64] = "";

	if (device)
		sprintf(line, "%u:%u %llu", major(device->number),
			minor(device->number), sector);
	return start >= end ||
	       dm_task_add_target(task, sector,
				  (end - start) * RG_BLOCK_SECTORS,
				  device ? "linear" : "error", line);
}

int mapper_create_mask(const struct device *device, dev_t *mask)
{
	struct dm_task *task = new_mask_task(DM_DEVICE_CREATE, device);
	bool made = task && dm_task_set_ro(task);
	struct dm_info info;
	u64 block = 0;

	for (size_t i = 0; made && i < device->holes.count; i++) {
		const struct hole *hole = &device->holes.ranges[i];

		made = add_blocks(task, block, hole->start, device) &&
		       add_blocks(task, hole->start, hole->end, NULL);
		block = hole->end;
	}
	made = made && add_blocks(task, block, device->blocks, device) &&
	       dm_task_set_cookie(task, &cookie,
				  udev_flags | DM_UDEV_DISABLE_DISK_RULES_FLAG |
					  DM_UDEV_DISABLE_OTHER_RULES_FLAG) &&
	       run(task) && dm_task_get_info(task, &info);
	if (!end_task(task, made))
		return cli_fail("cannot mask the holes of %s: %s", device->path,
				complaint);
	*mask = makedev(info.major, info.minor);
	return 0;
}

void mapper_drop_mask(const struct device *device)
{
	struct dm_task *task = new_mask_task(DM_DEVICE_REMOVE, device);

	if (task)
		dm_task_deferred_remove(task);
	run_with_udev(task);
}

static bool load(const char *name, u64 sectors, const char *target,
		 const char *line)
{
	struct dm_task *task = new_task(DM_DEVICE_RELOAD, name);

	module_log_mark();
	return end_task(task, task &&
				      dm_task_add_target(task, 0, sectors,
							 target, line) &&
				      run(task));
}

/*
 * One ioctl suspends, swaps and resumes. The contents do not change, so the
 * file system above need not be frozen.
 */
static bool resume(const char *name)
{
	struct dm_task *task = new_task(DM_DEVICE_RESUME, name);

	if (task)
		dm_task_skip_lockfs(task);
	return run_with_udev(task);
}

static int swap_table(const char *name, u64 sectors, const char *line,
		      const char *fallback)
{
	struct mapping mapping;

	if (load(name, sectors, TARGET, line) && resume(name))
		return 0;
	refused(name, "change the table");
	run_once(new_task(DM_DEVICE_CLEAR, name));
	mapper_table(name, &mapping);
	free(mapping.line);
	if (!mapping.suspended)
		return EXIT_FAILURE;
	if (load(name, sectors, TARGET, fallback) && resume(name))
		return cli_fail("%s runs as it did before", name);
	refused(name, "go back to the old table");
	if (load(name, sectors, "error", "") && resume(name))
		return cli_fail(
			"%s now fails all I/O instead of holding it; unmount it, run 'dmsetup remove %s' and assemble it again",
			name, name);
	return refused(name, "resume");
}

int mapper_reload(const char *name, u64 sectors, const char *line,
		  const char *fallback)
{
	sigset_t all, before;
	int status;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);
	status = swap_table(name, sectors, line, fallback);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return status;
}

int mapper_rename(const char *name, const char *new_name)
{
	struct dm_task *task = new_task(DM_DEVICE_RENAME, name);

	module_log_mark();
	if (task && dm_task_set_newname(task, new_name) ? run_with_udev(task) :
							  end_task(task, false))
		return 0;
	return refused(name, "rename the device");
}

int mapper_remove(const char *name, dev_t number)
{
	struct dm_task *task;
	dev_t holder;

	if (device_holder(number, &holder))
		return cli_fail("%s is in use by %s; stop that first", name,
				device_path_of(holder).text);
	if (dm_device_has_mounted_fs(major(number), minor(number)))
		return cli_fail("%s is in use: it is mounted; unmount it first",
				name);
	/* udev may have it open for a moment, to probe it. */
	task = new_task(DM_DEVICE_REMOVE, name);
	if (task)
		dm_task_retry_remove(task);
	if (run_with_udev(task))
		return 0;
	return cli_fail("%s cannot be stopped: %s; close whatever has it open",
			name, complaint);
}

int mapper_message(const char *name, const char *message, char **reply)
{
	struct dm_task *task = new_task(DM_DEVICE_TARGET_MSG, name);
	char what[64];
	bool sent;

	module_log_mark();
	sent = task && dm_task_set_sector(task, 0) &&
	       dm_task_set_message(task, message) && run(task);
	if (sent && reply)
		*reply = cli_need(
			strdup(dm_task_get_message_response(task) ?: ""));
	snprintf(what, sizeof(what), "carry out '%s'", message);
	return end_task(task, sent) ? 0 : refused(name, what);
}

/* The library does not share its descriptor, which is the thing to poll. */
int mapper_await_event(int milliseconds)
{
	static struct pollfd control = { .fd = -1, .events = POLLIN };
	struct dm_ioctl arm = { .version = { DM_VERSION_MAJOR },
				.data_size = sizeof(arm) };

	if (control.fd < 0)
		control.fd = open("/dev/" DM_DIR "/" DM_CONTROL_NODE,
				  O_RDWR | O_CLOEXEC);
	else
		poll(&control, 1, milliseconds);
	if (control.fd < 0 || ioctl(control.fd, DM_DEV_ARM_POLL, &arm))
		return cli_fail("cannot wait for device-mapper's events: %m");
	return 0;
}

// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/commit.h"
#include "driver/settings.h"
#include "driver/source.h"
#include "driver/table.h"

/* The flush before a leg is failed must not wait long for that very leg. */
#define SETTLE_JIFFIES (3 * HZ)

struct message {
	struct rg_volume *volume;
	unsigned int argc;
	char **argv;
	char *result;
	unsigned int maxlen;
	struct rg_error *error;
};

static int find_leg(struct rg_volume *volume, const char *text)
{
	unsigned int leg, major, minor;
	dev_t number;
	char extra;

	if (!strcmp(text, "replacement"))
		return RG_REPLACEMENT;
	if (!kstrtouint(text, 10, &leg))
		return leg < volume->meta.geo->shape.legs ? leg : -ENOENT;
	if (sscanf(text, "%u:%u%c", &major, &minor, &extra) == 2)
		number = MKDEV(major, minor);
	else if (lookup_bdev(text, &number))
		return -ENOENT;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		struct rg_device *device = rg_device_of(&volume->array, leg);

		if (device && device->bdev->bd_dev == number)
			return leg;
	}
	return -ENOENT;
}

static int refuse_leg(const struct message *message)
{
	return rg_refuse(message->error, -EINVAL,
			 "'%.80s' is not a leg of this volume",
			 message->argv[1]);
}

static int refuse_to_fail(const struct message *message, int leg)
{
	return rg_refuse(
		message->error, -EBUSY,
		"leg %d cannot be failed: the data could not be decoded without it",
		leg);
}

static int take_leg_out(const struct message *message, bool dismiss)
{
	struct rg_volume *volume = message->volume;
	int leg, result;

	/* What is flushed now need not be caught up on later. */
	rg_try_to_settle(&volume->path, SETTLE_JIFFIES);
	leg = find_leg(volume, message->argv[1]);
	if (leg < 0 ||
	    (leg == RG_REPLACEMENT && (!volume->array.legs[leg]->dev ||
				       volume->array.legs[leg]->retired)))
		return refuse_leg(message);
	result = rg_fail_leg(&volume->array, leg, "a message asked for it");
	if (result == -EBUSY)
		return refuse_to_fail(message, leg);
	if (!result)
		volume->array.legs[leg]->banned = true;
	if (!result && dismiss) {
		struct rg_member *member =
			&volume->array.state.membership.members[leg];

		spin_lock(&volume->array.lock);
		if (member->state == RG_AWAY && !member->dismissed) {
			member->dismissed = true;
			volume->array.changes++;
		}
		spin_unlock(&volume->array.lock);
	}
	if (result || rg_commit_supers(&volume->meta))
		return rg_refuse(message->error, -EIO, "the volume has failed");
	return 0;
}

/* The operator's decision, which the superblocks keep. */
static int fail(const struct message *message)
{
	return take_leg_out(message, true);
}

/* For a device that has been unplugged, and is welcome back. */
static int detach(const struct message *message)
{
	return take_leg_out(message, false);
}

static int scrub(const struct message *message)
{
	static const char *const modes[] = { [RG_SCRUB_NONE] = "stop",
					     [RG_SCRUB_CHECK] = "check",
					     [RG_SCRUB_REPAIR] = "repair" };
	int mode = match_string(modes, ARRAY_SIZE(modes), message->argv[1]);

	if (mode < 0)
		return rg_refuse(message->error, -EINVAL,
				 "scrub takes check, repair or stop");
	if (mode != RG_SCRUB_NONE && rg_source_of(message->volume))
		return rg_refuse(message->error, -EBUSY,
				 "a scrub cannot begin during a reshape");
	if (rg_set_scrub(&message->volume->background, mode))
		return rg_refuse(message->error, -EBUSY,
				 "a scrub is running; send 'scrub stop' first");
	return 0;
}

static void await_pause(struct rg_background *background)
{
	if (READ_ONCE(background->paused))
		rg_background_await(background, SETTLE_JIFFIES);
}

static int pause_or_continue(const struct message *message)
{
	struct rg_volume *volume = message->volume;
	bool pause = !strcasecmp(message->argv[0], "pause"), stored;
	char *forget = "paused=default";

	WRITE_ONCE(volume->background.paused, pause);
	await_pause(&volume->background);
	spin_lock(&volume->array.lock);
	stored = rg_setting(&volume->array.state.settings, RG_SET_PAUSED);
	spin_unlock(&volume->array.lock);
	if (pause || !stored || volume->array.readonly ||
	    volume->array.stopping || !rg_running(&volume->array))
		return 0;
	return rg_store_settings(volume, &forget, 1, message->error);
}

static int set(const struct message *message)
{
	int result = rg_store_settings(message->volume, message->argv + 1,
				       message->argc - 1, message->error);

	await_pause(&message->volume->background);
	return result;
}

static int set_name(const struct message *message)
{
	return rg_store_name(message->volume, message->argv[1], message->error);
}

static int clear_errors(const struct message *message)
{
	int leg = message->argc > 1 ?
			  find_leg(message->volume, message->argv[1]) :
			  RG_NO_LEG;

	if (leg < 0)
		return refuse_leg(message);
	return rg_clear_errors(message->volume, leg, message->error);
}

static int rate(const struct message *message)
{
	struct rg_background *background = &message->volume->background;
	u32 least, most;

	if (kstrtou32(message->argv[1], 10, &least) ||
	    kstrtou32(message->argv[2], 10, &most) || (most && least > most))
		return rg_refuse(
			message->error, -EINVAL,
			"rate takes a minimum and a maximum in KiB/s; the maximum is 0 or at least the minimum");
	WRITE_ONCE(background->min_rate, least);
	WRITE_ONCE(background->max_rate, most);
	return 0;
}

static int suspects(const struct message *message)
{
	static const char *const choices[] = { "refuse", "decode" };
	int trust =
		match_string(choices, ARRAY_SIZE(choices), message->argv[1]);

	if (trust < 0)
		return rg_refuse(message->error, -EINVAL,
				 "suspects takes decode or refuse");
	WRITE_ONCE(message->volume->stripes.trust_suspects, trust);
	return 0;
}

static int list_bad_ranges(const struct message *message)
{
	struct rg_volume *volume = message->volume;
	const struct rg_bad_list *list = &volume->array.state.bad;
	char *result = message->result;
	unsigned int maxlen = message->maxlen, sz = strlen(result), i;

	spin_lock(&volume->array.lock);
	for (i = 0; i < list->count; i++) {
		const struct rg_bad_range *range = &list->ranges[i];
		struct rg_bad_piece piece;
		u32 offset = 0;

		while (offset < range->blocks && sz + 1 < maxlen &&
		       !rg_is_suspicion(range->kind) &&
		       range->column < volume->meta.geo->columns) {
			offset = rg_bad_describe(range, offset,
						 volume->meta.geo,
						 volume->meta.code,
						 volume->meta.store->map.zones,
						 &piece);
			DMEMIT("%u %llu %llu %s ", piece.leg,
			       rg_device_sector(volume->array.placement,
						piece.leg_sector),
			       piece.sectors,
			       range->kind == RG_INVALID ? "invalid" :
							   "unreadable");
			if (piece.volume_sector == RG_NO_SECTOR)
				DMEMIT("- 0\n");
			else
				DMEMIT("%llu %llu\n", piece.volume_sector,
				       piece.volume_sectors);
		}
	}
	spin_unlock(&volume->array.lock);
	return sz > 0;
}

static const struct command {
	const char *name;
	unsigned int least_arguments;
	unsigned int most_arguments;
	bool writes;
	int (*run)(const struct message *message);
} commands[] = {
	{ "fail", 1, 1, true, fail },
	{ "detach", 1, 1, true, detach },
	{ "scrub", 1, 1, true, scrub },
	{ "pause", 0, 0, false, pause_or_continue },
	{ "continue", 0, 0, false, pause_or_continue },
	{ "rate", 2, 2, false, rate },
	{ "suspects", 1, 1, false, suspects },
	{ "set", 1, RG_NR_SETTINGS, true, set },
	{ "rename", 1, 1, true, set_name },
	{ "clear_errors", 0, 1, true, clear_errors },
	{ "bad_ranges", 0, 0, false, list_bad_ranges },
};

static int run_locked(const struct command *command,
		      const struct message *message)
{
	struct rg_volume *volume = message->volume;
	int result;

	if (command->writes &&
	    (volume->array.readonly || volume->array.stopping))
		return rg_refuse(
			message->error,
			volume->array.readonly ? -EROFS : -EBUSY,
			"'%s' is refused while the volume is %s", command->name,
			volume->array.readonly ? "read-only" : "suspended");
	if (command->writes && !rg_running(&volume->array))
		return rg_refuse(message->error, -EIO, "the volume has failed");
	result = command->run(message);
	if (!result && command->run != list_bad_ranges) {
		rg_background_kick(&volume->background);
		rg_raise_event(&volume->array);
	}
	return result;
}

static int run(const struct command *command, const struct message *message)
{
	int result;

	mutex_lock(&message->volume->control);
	result = run_locked(command, message);
	mutex_unlock(&message->volume->control);
	return result;
}

/* A message about legs goes to the source too, and a setting is passed on. */
static int run_on_both(const struct command *command, struct message *message,
		       struct rg_volume *source)
{
	bool takes_out = command->run == fail || command->run == detach;
	bool about_legs = takes_out || command->run == clear_errors ||
			  command->run == list_bad_ranges;
	struct rg_volume *target = message->volume;
	struct rg_reshape *reshape = &target->source->reshape;
	int leg = about_legs && message->argc > 1 ?
			  find_leg(source, message->argv[1]) :
			  0;
	struct rg_legs legs = {};
	int result, second;

	about_legs &= leg >= 0 && leg != RG_REPLACEMENT &&
		      rg_gate_cursor(&reshape->gate) != U64_MAX;
	if (takes_out && about_legs && !source->array.readonly) {
		rg_bit_set(legs.bits, leg);
		if (!rg_can_spare(&source->array, &legs))
			return refuse_to_fail(message, leg);
	}
	result = run(command, message);
	if (result < 0)
		return result;
	rg_source_follow(target, command->run == pause_or_continue ||
					 command->run == set);
	if (READ_ONCE(target->background.paused)) {
		await_pause(&source->background);
		rg_reshape_await_rest(reshape, SETTLE_JIFFIES);
	}
	if (!about_legs)
		return result;
	message->volume = source;
	second = run(command, message);
	return rg_gate_cursor(&reshape->gate) == U64_MAX ? result : second;
}

int rg_message(struct rg_volume *volume, unsigned int argc, char **argv,
	       char *result, unsigned int maxlen, struct rg_error *error)
{
	struct rg_volume *source = rg_source_of(volume);
	struct message message = { volume, argc, argv, result, maxlen, error };
	const struct command *command;

	for (command = commands; command < commands + ARRAY_SIZE(commands);
	     command++)
		if (argc > command->least_arguments &&
		    argc <= command->most_arguments + 1 &&
		    !strcasecmp(argv[0], command->name))
			break;
	if (command == commands + ARRAY_SIZE(commands))
		return rg_refuse(
			error, -EINVAL,
			"the messages are: fail LEG, detach LEG, scrub check|repair|stop, pause, continue, rate MIN MAX, suspects decode|refuse, set KEY=VALUE..., rename NAME, clear_errors [LEG], bad_ranges");
	*result = '\0';
	return source ? run_on_both(command, &message, source) :
			run(command, &message);
}

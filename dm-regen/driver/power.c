// SPDX-License-Identifier: GPL-2.0-only

#include <linux/delay.h>
#include <linux/reboot.h>
#include <linux/suspend.h>

#include "driver/metadata/commit.h"
#include "driver/power.h"
#include "driver/source.h"

/* Long enough to fail a hung leg with the default timeout, and go on. */
#define FREEZE_JIFFIES (75 * HZ)
#define RECOVERY_JIFFIES (10 * HZ)

static bool may_write(struct rg_volume *volume)
{
	return !volume->array.readonly && !READ_ONCE(volume->array.stopping) &&
	       rg_running(&volume->array);
}

/* Work that began before the freeze would write after the settling. */
static void await_own_work(struct rg_volume *volume)
{
	unsigned long end = jiffies + FREEZE_JIFFIES;

	flush_work(&volume->array.watchdog.tick.work);
	/* Not a flush: a recovery may wait for a hung leg without end. */
	while (work_busy(&volume->clock.revival) && time_before(jiffies, end))
		msleep(20);
	rg_background_await(&volume->background, FREEZE_JIFFIES);
}

static void freeze(struct rg_volume *volume)
{
	struct rg_source *source = (volume->target ?: volume)->source;

	WRITE_ONCE(volume->array.frozen, true);
	if (source)
		rg_reshape_await_rest(&source->reshape, FREEZE_JIFFIES);
	if (!READ_ONCE(volume->array.stopping))
		await_own_work(volume);
	if (may_write(volume) &&
	    !rg_try_to_settle(&volume->path, FREEZE_JIFFIES))
		rg_log(DMERR, &volume->array,
		       "the legs do not answer; writes that were not flushed may be lost");
}

/* A root volume is never removed, and its disks may go to another machine. */
static void shut_down(struct rg_volume *volume)
{
	freeze(volume);
	if (may_write(volume))
		rg_ownership_release(volume);
}

static void thaw(struct rg_volume *volume)
{
	bool overtaken = may_write(volume) && rg_check_overtaken(&volume->meta);

	WRITE_ONCE(volume->array.frozen, false);
	/* The watchdog recovers it; user space should not meet it failed. */
	if (overtaken)
		wait_event_timeout(volume->background.wait,
				   rg_running(&volume->array),
				   RECOVERY_JIFFIES);
}

static int before_reboot(struct notifier_block *notifier, unsigned long event,
			 void *unused)
{
	rg_for_each_volume(shut_down);
	return NOTIFY_DONE;
}

static int around_sleep(struct notifier_block *notifier, unsigned long event,
			void *unused)
{
	switch (event) {
	case PM_HIBERNATION_PREPARE:
	case PM_RESTORE_PREPARE:
	case PM_SUSPEND_PREPARE:
		rg_for_each_volume(freeze);
		break;
	case PM_POST_HIBERNATION:
	case PM_POST_RESTORE:
	case PM_POST_SUSPEND:
		rg_for_each_volume(thaw);
		break;
	}
	return NOTIFY_DONE;
}

/* First, while legs such as md arrays still take writes. */
static struct notifier_block reboot_notifier = {
	.notifier_call = before_reboot,
	.priority = INT_MAX,
};

static struct notifier_block sleep_notifier = {
	.notifier_call = around_sleep,
	.priority = INT_MAX,
};

int rg_power_init(void)
{
	int result = register_reboot_notifier(&reboot_notifier);

	if (result)
		return result;
	result = register_pm_notifier(&sleep_notifier);
	if (result)
		unregister_reboot_notifier(&reboot_notifier);
	return result;
}

void rg_power_exit(void)
{
	unregister_pm_notifier(&sleep_notifier);
	unregister_reboot_notifier(&reboot_notifier);
}

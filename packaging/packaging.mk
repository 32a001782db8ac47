# SPDX-License-Identifier: GPL-2.0-only

PREFIX ?= /usr/local
SBINDIR ?= $(PREFIX)/sbin
LIBEXECDIR ?= $(PREFIX)/libexec/regenctl
MANDIR ?= $(PREFIX)/share/man
COMPLETIONDIR ?= $(PREFIX)/share/bash-completion/completions
UDEVDIR ?= $(PREFIX)/lib/udev/rules.d
UNITDIR ?= $(PREFIX)/lib/systemd/system
# depmod, DKMS, initramfs-tools and dracut look here whatever the prefix.
MODULESDIR ?= /lib/modules
DKMSDIR ?= /usr/src/dm-regen-$(VERSION)
INITRAMFSDIR ?= /usr/share/initramfs-tools
DRACUTDIR ?= /usr/lib/dracut/modules.d/90regen

VERSION = $(shell sed -n 's/^.define REGENCTL_VERSION "\(.*\)"/\1/p' \
		  userspace-tool/main.c)
MODULE_SOURCES = Kbuild $(filter-out %.mod.c,$(wildcard dm-regen/*.h \
		 dm-regen/*/*.[ch] dm-regen/*/*/*.[ch] dm-regen/*/*.mk))
SYSTEM_FILES = $(notdir $(basename $(wildcard userspace-tool/system/*.in)))
RULES = $(filter %.rules,$(SYSTEM_FILES))
UNITS = $(filter %.service %.timer,$(SYSTEM_FILES))
HELPERS = $(filter-out $(RULES) $(UNITS),$(SYSTEM_FILES))
INITRAMFS_FILES = hooks/regen scripts/local-block/regen
DRACUT_FILES = module-setup.sh regen-degraded.sh

FILL_IN = sed -e 's|@SBINDIR@|$(SBINDIR)|' -e 's|@LIBEXECDIR@|$(LIBEXECDIR)|' \
	      -e 's|@UDEVDIR@|$(UDEVDIR)|'
SBIN_PATH = PATH="$$PATH:/usr/sbin:/sbin"

# $(call install_templates,MODE,NAMES,DIRECTORY[,SOURCE FOLDER])
install_templates = for name in $2; do \
	$(FILL_IN) userspace-tool/$(or $4,system)/$$name.in | \
	install -D -m $1 /dev/stdin '$(DESTDIR)$3'/$$name || exit; done
installed = $(foreach name,$1,'$(DESTDIR)$2/$(name)')

.PHONY: install install-tool install-module install-dkms uninstall deb

install: install-tool install-module ## install both; takes DESTDIR and PREFIX

install-tool: $(BUILD)/regenctl ## install regenctl, its udev rules, units and boot hooks
	install -D $< '$(DESTDIR)$(SBINDIR)/regenctl'
	install -D -m 644 userspace-tool/regenctl.8 '$(DESTDIR)$(MANDIR)/man8/regenctl.8'
	install -D -m 644 userspace-tool/regenctl.bash '$(DESTDIR)$(COMPLETIONDIR)/regenctl'
	$(Q)$(call install_templates,644,$(RULES),$(UDEVDIR))
	$(Q)$(call install_templates,644,$(UNITS),$(UNITDIR))
	$(Q)$(call install_templates,755,$(HELPERS),$(LIBEXECDIR))
	$(Q)$(call install_templates,755,$(INITRAMFS_FILES),$(INITRAMFSDIR),initramfs-tools)
	$(Q)$(call install_templates,755,$(DRACUT_FILES),$(DRACUTDIR),dracut)

# An up-to-date module is installed for the kernel that it was built for, so
# `make KDIR=...` need not be repeated under sudo.
$(BUILD)/dm-regen.ko: $(MODULE_SOURCES) $(if $(KDIR),module)
	$(if $(KDIR),,+$(Q)$(MAKE) --no-print-directory module)

install-module: $(BUILD)/dm-regen.ko
	$(Q)export $(SBIN_PATH) && magic=$$(modinfo -F vermagic $<) && \
	release=$${magic%% *} && \
	install -v -D -m 644 $< '$(DESTDIR)$(MODULESDIR)'/$$release/updates/dm-regen.ko \
	$(if $(DESTDIR),,&& depmod $$release)

install-dkms: ## install the module's source for DKMS
	$(Q)for file in $(MODULE_SOURCES); do \
		install -D -m 644 $$file '$(DESTDIR)$(DKMSDIR)'/$$file || exit; done
	sed 's/#MODULE_VERSION#/$(VERSION)/' packaging/dkms.conf | \
		install -m 644 /dev/stdin '$(DESTDIR)$(DKMSDIR)/dkms.conf'

uninstall: ## remove what the install targets put there
	$(Q)rm -fv '$(DESTDIR)$(SBINDIR)/regenctl' \
		'$(DESTDIR)$(MANDIR)/man8/regenctl.8' \
		'$(DESTDIR)$(COMPLETIONDIR)/regenctl' \
		$(call installed,$(RULES),$(UDEVDIR)) \
		$(call installed,$(UNITS),$(UNITDIR)) \
		$(call installed,$(HELPERS),$(LIBEXECDIR)) \
		$(call installed,$(INITRAMFS_FILES),$(INITRAMFSDIR)) \
		$(call installed,$(DRACUT_FILES),$(DRACUTDIR))
	$(Q)rmdir '$(DESTDIR)$(LIBEXECDIR)' '$(DESTDIR)$(DRACUTDIR)' 2>/dev/null || true
	$(Q)rm -rf '$(DESTDIR)$(DKMSDIR)'
	$(Q)for file in '$(DESTDIR)$(MODULESDIR)'/*/updates/dm-regen.ko; do \
		[ -e "$$file" ] || continue; rm -v "$$file" || exit; \
		$(if $(DESTDIR),,$(SBIN_PATH) depmod $$(basename $${file%/updates/*}) || exit;) \
	done

deb: ## build the Debian packages into build/deb
	$(Q)packaging/build-debs $(VERSION)

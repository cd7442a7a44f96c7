# Repositories for apt and dnf, signed with the site's key.

REPO ?= build/repo

.PHONY: repo
repo:
	@scripts/need-packages apt-utils createrepo-c gnupg rpm
	@scripts/repo '$(KEY)' '$(DIST)' '$(REPO)'

uwpolicy_package_copy: "/var/cache/uwpolicy-package{{ uwpolicy_package | splitext | last }}"

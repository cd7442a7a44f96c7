- name: Find the package manager
  ansible.builtin.setup:
    gather_subset: ["!all", "!min", pkg_mgr]
  when: ansible_facts.pkg_mgr is not defined

- name: Make the policy's folders
  ansible.builtin.file:
    path: /etc/uwpolicy/standards
    state: directory
    mode: "0755"

# The package's own policy enforces, and the site's can't be validated yet.
- name: Have a first install start in audit mode
  ansible.builtin.copy:
    content: "mode = \"audit\"\n"
    dest: /etc/uwpolicy/policy.toml
    mode: "0644"
    force: false

- name: Copy the package
  ansible.builtin.copy:
    src: "{{ uwpolicy_package }}"
    dest: "{{ uwpolicy_package_copy }}"
    mode: "0644"
  when: uwpolicy_package | length > 0

- name: Install with apt
  ansible.builtin.apt:
    deb: "{{ uwpolicy_package_copy if uwpolicy_package else omit }}"
    name: "{{ omit if uwpolicy_package else 'uwpolicy' }}"
    dpkg_options: force-confdef,force-confold
  when: ansible_facts.pkg_mgr == "apt" and not (ansible_check_mode and uwpolicy_package | length > 0)

- name: Install with dnf
  ansible.builtin.dnf:
    name: "{{ uwpolicy_package_copy if uwpolicy_package else 'uwpolicy' }}"
    disable_gpg_check: "{{ uwpolicy_package | length > 0 }}"
  when: ansible_facts.pkg_mgr != "apt" and not (ansible_check_mode and uwpolicy_package | length > 0)

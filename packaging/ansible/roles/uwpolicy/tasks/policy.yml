- name: Write the site's standards
  ansible.builtin.copy:
    content: "{{ item.value }}"
    dest: "/etc/uwpolicy/standards/{{ item.key }}.toml"
    mode: "0644"
  loop: "{{ uwpolicy_site_standards | dict2items }}"
  loop_control:
    label: "{{ item.key }}"
  notify: Reload uwpolicy

# Otherwise each run would take back what the migration added to the file.
- name: Add the stock settings that are stricter
  ansible.builtin.command:
    cmd: uwpolicy migrate --merge -
    stdin: "{{ uwpolicy_policy }}"
    stdin_add_newline: false
    strip_empty_ends: false
  register: uwpolicy_merged
  changed_when: false
  check_mode: false
  when: uwpolicy_keep_stock_settings | bool

- name: Write the policy, unless it is broken
  ansible.builtin.copy:
    content: "{{ uwpolicy_merged.stdout | default(uwpolicy_policy) }}"
    dest: /etc/uwpolicy/policy.toml
    mode: "0644"
    backup: true
    validate: uwpolicy validate %s
  notify: Reload uwpolicy

- name: Put it in force now
  ansible.builtin.meta: flush_handlers

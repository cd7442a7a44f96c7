- name: Require a policy
  ansible.builtin.assert:
    that: uwpolicy_policy is string and uwpolicy_policy | length > 0
    fail_msg: Set uwpolicy_policy to the text of the policy file.
    quiet: true

- name: Install the package
  ansible.builtin.import_tasks: install.yml

# A dry run installs nothing, so on a new host it has no command to ask.
- name: Look for the command
  ansible.builtin.stat:
    path: /usr/bin/uwpolicy
    get_checksum: false
  register: uwpolicy_command
  when: ansible_check_mode

- name: Set the host up
  when: not ansible_check_mode or uwpolicy_command.stat.exists
  block:
    - name: Set the policy
      ansible.builtin.import_tasks: policy.yml

    - name: Take over from the stock modules
      ansible.builtin.import_tasks: migrate.yml
      when: uwpolicy_migrate | bool

    - name: Join the fleet
      ansible.builtin.import_tasks: join.yml
      when: uwpolicy_join_token | length > 0

    - name: Check the installation
      ansible.builtin.command: uwpolicy doctor
      changed_when: false
      when: uwpolicy_doctor | bool

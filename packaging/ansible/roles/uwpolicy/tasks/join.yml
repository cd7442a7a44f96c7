- name: Ask whether the host is in a fleet
  ansible.builtin.command: uwpolicy membership --json
  register: uwpolicy_membership
  changed_when: false
  check_mode: false
  failed_when: uwpolicy_membership.rc > 1

- name: Join with the token
  when: not (uwpolicy_membership.stdout | from_json).joined
  block:
    - name: Join
      ansible.builtin.command:
        cmd: uwpolicy join -
        stdin: "{{ uwpolicy_join_token }}"
      register: uwpolicy_join
      changed_when: true
      no_log: true
  rescue:
    # no_log hides the reason along with the token.
    - name: Say why joining failed
      ansible.builtin.fail:
        msg: "{{ uwpolicy_join.stderr | default('uwpolicy join failed') }}"

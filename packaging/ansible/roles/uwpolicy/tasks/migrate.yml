- name: Plan the migration
  ansible.builtin.command: uwpolicy migrate --json
  register: uwpolicy_plan
  changed_when: ansible_check_mode and uwpolicy_plan.rc == 0 and (uwpolicy_plan.stdout | from_json).pending
  check_mode: false

- name: Carry it out
  ansible.builtin.command: uwpolicy migrate --apply {{ '--skip-proof' if uwpolicy_skip_proof | bool else '' }}
  changed_when: true
  when: (uwpolicy_plan.stdout | from_json).pending

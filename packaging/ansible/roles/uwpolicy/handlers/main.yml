- name: Reload uwpolicy
  ansible.builtin.service:
    name: uwpolicy
    state: reloaded

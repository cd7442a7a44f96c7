# The authselect test of migrate installs the .rpm.
TEST_NEEDS += test-rpm

# Differences from a release's interface that break no user's file or program.
# By release: the line that test_interface.py prints, and the reason why it is harmless.
133f0ea: {}

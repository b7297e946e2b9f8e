"""The rig, which takes one verified reading, and the loop, which records it and can resume."""

"""Files that pass between irsctl and other programs: pattern lists, channels, imports and exports."""

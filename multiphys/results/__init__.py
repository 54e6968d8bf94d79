"""What a run leaves behind: its folder, tables, field files and pictures."""

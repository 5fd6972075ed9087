"""What a bundle holds for each platform, a folder each."""

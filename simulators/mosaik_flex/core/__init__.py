"""What all plugins share. Not public: its names may change between releases."""

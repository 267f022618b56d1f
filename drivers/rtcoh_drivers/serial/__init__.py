"""Serial EMG amplifiers. Each format has a module with its handshake; decoders turn bytes into samples."""

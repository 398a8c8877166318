"""CSI that is already an array: .npz, .npy and .mat files."""

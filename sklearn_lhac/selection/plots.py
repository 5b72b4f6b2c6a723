plot_path=None

"""The folder that Kilosort or phy leaves."""

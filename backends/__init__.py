"""The likelihood plug-ins that ship with mcmcphy, installed as `mcmcphy_backends`."""

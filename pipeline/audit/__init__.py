"""Why a campaign departs from free space, and whether its gains can be trusted."""

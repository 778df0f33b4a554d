"""Pages and charts. They need the extra `report`."""

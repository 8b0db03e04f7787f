"""The service: the asyncio daemon that does all that is heavy, or can wait."""

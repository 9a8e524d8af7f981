"""A fake OpenFlow network. It shares no code with the controller, and sees only its bytes."""

"""Rolling operation: plan, deliver, settle, plan again."""

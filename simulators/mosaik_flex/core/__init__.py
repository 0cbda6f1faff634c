"""What all simulators share: base classes, attributes, profiles and the step protocol."""

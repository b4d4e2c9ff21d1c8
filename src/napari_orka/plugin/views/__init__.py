"""The parts of the widget. They show models and report what the user did."""

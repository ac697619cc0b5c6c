"""What a user changed on a built model: one mechanism for all five kinds."""

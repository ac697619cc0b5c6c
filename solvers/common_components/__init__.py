"""The methods of the `common-components` kind, and its production step."""

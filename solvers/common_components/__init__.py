"""The methods of the `common-components` kind, and its production step.

`kind` lists the methods: `joint` (with `lumpy`), the paper's `approximations`, and their `scaling`.
`fullkit.models.common_components` defines the words that they use.
"""

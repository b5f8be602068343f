"""Why trouble is not told, in the words that the page, `status` and `why` share."""

BECAUSE: dict[str, str] = {
    "label": "it is like an incident that was labelled normal",
    "direction": "a change in that direction is set not to matter",
    "least change": "the change is smaller than the least that is set to matter",
    "routine": "it is too near what the stream has done before",
    "budget": "it is not grave enough for the stream's budget of notices",
}

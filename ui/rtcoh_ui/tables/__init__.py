"""Results as rows of text, the same in the terminal and in reports. They are made from the JSON documents."""

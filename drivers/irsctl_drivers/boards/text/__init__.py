"""The `text` board driver, which a model file tells what to send and to expect. See docs/text-board.md."""

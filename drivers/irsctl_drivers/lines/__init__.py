"""What the text board, the text receiver and the axes share: links, and the lines that come over them."""

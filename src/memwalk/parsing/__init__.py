"""From what people type to checked values, with each refusal traced to its line. It knows no key of a sweep."""

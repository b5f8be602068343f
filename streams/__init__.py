"""All that touches the outside. Its public surface is the `tailfence` command."""

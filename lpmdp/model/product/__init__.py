"""What factored and coupled models share: a state has components, which move independently."""

"""What every layer above uses: argument checks, the engines' interface, the clock."""

"""What a listening room needs: loudspeaker measurement, inverse filters and listening tests."""

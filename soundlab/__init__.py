"""Tools for a listening room: loudspeaker measurement, inverse filters and listening tests."""

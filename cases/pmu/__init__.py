"""A client for streams of synchrophasors, after IEEE C37.118.2-2011 and its edition of 2005."""

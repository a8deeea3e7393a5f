"""What an engineer has taught a detector. It stands beside the method, and so serves any.

coordinates   the tags, whitened by what the normal data says of them
following     each row against the nearest centre of normal running
regions       where rows that were marked as normal lie, and whether a new row is like them
signatures    what an event did to each tag
naming        the taught fault that a signature is most like
grouping      events that resemble each other
lessons       what is stored of each mark
knowledge     all lessons of a detector, ready for use
"""

"""dstlab"""

#!/bin/sh
# Real video over multicast, for a host of the lab. It needs ffmpeg.
#   video.sh send [SECONDS]          A test picture, for ten minutes by default.
#   video.sh record FILE [SECONDS]   Saves ten seconds by default, and counts the frames.
set -eu
address=udp://239.1.1.1:5000
case "${1:-}" in
send)
    exec ffmpeg -nostdin -loglevel error -re -f lavfi -i testsrc=size=640x360:rate=25 -t "${2:-600}" \
        -codec:v mpeg2video -b:v 1500k -g 12 -f mpegts "$address?pkt_size=1316"
    ;;
record)
    # A receiver joins in the middle of a picture, which ffmpeg would report as errors.
    ffmpeg -nostdin -loglevel fatal -y -analyzeduration 1M -i "$address?timeout=10000000" -t "${3:-10}" \
        -codec copy -f mpegts "$2" || { echo "No video arrived." >&2; exit 1; }
    frames=$(ffprobe -loglevel fatal -count_frames -show_entries stream=nb_read_frames -of default=nk=1:nw=1 "$2")
    echo "Recorded $(echo "$frames" | head -n 1) frames in $2."
    ;;
*)
    echo "usage: $0 send [SECONDS] | record FILE [SECONDS]" >&2
    exit 2
    ;;
esac

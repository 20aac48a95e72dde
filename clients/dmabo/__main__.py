from dmabo.cli import main

main()
